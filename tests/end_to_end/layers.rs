//! No crate's modules import each other in a circle: neither its files, nor its top-level modules.
//! An import leads to the file that defines the item, through any re-exports. Test modules do not count.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{Item, UseTree, Visibility};

/// A crate's modules, each under the segments of its path below the root.
type Modules = BTreeMap<Vec<String>, Module>;

#[derive(Default)]
struct Module {
    file: String,
    items: Vec<String>,
    /// Each name that a `use` brings in, or `*`, and the path that it stands for.
    aliases: Vec<(String, Vec<String>)>,
    /// The paths in its code and in its private `use` items.
    mentions: Vec<Vec<String>>,
    children: Vec<syn::ItemMod>,
}

impl Module {
    fn add_use(&mut self, tree: &UseTree, prefix: &[String], vis: &Visibility) {
        let with = |segment: &dyn ToString| [prefix, &[segment.to_string()]].concat();
        let (name, mut path) = match tree {
            UseTree::Path(path) => return self.add_use(&path.tree, &with(&path.ident), vis),
            UseTree::Group(group) => return group.items.iter().for_each(|t| self.add_use(t, prefix, vis)),
            UseTree::Name(name) => (None, with(&name.ident)),
            UseTree::Rename(rename) => (Some(rename.rename.to_string()), with(&rename.ident)),
            UseTree::Glob(_) => (None, with(&"*")),
        };
        path.pop_if(|last| last == "self");
        self.mentions.extend(matches!(vis, Visibility::Inherited).then(|| path.clone()));
        self.aliases.push((name.unwrap_or_else(|| path[path.len() - 1].clone()), path));
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Mod(child) => return self.children.push(child.clone()),
            Item::Use(item) => self.add_use(&item.tree, &[], &item.vis),
            Item::Const(syn::ItemConst { ident, .. })
            | Item::Enum(syn::ItemEnum { ident, .. })
            | Item::Fn(syn::ItemFn { sig: syn::Signature { ident, .. }, .. })
            | Item::Macro(syn::ItemMacro { ident: Some(ident), .. })
            | Item::Static(syn::ItemStatic { ident, .. })
            | Item::Struct(syn::ItemStruct { ident, .. })
            | Item::Trait(syn::ItemTrait { ident, .. })
            | Item::Type(syn::ItemType { ident, .. }) => self.items.push(ident.to_string()),
            _ => {}
        }
        visit::visit_item(self, item);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.mentions.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    /// A macro's arguments are only tokens, which print a path as `a :: b`.
    fn visit_macro(&mut self, call: &syn::Macro) {
        let text = call.tokens.to_string().replace(" :: ", "→");
        let words = text.split(|c: char| !c.is_alphanumeric() && !"_→".contains(c));
        let paths = words.filter(|word| word.contains('→'));
        self.mentions.extend(paths.map(|path| path.split('→').map(String::from).collect()));
        self.visit_path(&call.path);
    }
}

/// The module at `path` and all below it. An `inline` one is given as its parent's file and its own items.
fn read(src: &Path, path: Vec<String>, inline: Option<(String, Vec<Item>)>) -> Modules {
    let (file, items) = inline.unwrap_or_else(|| {
        let stem = if path.is_empty() { "lib".into() } else { path.join("/") };
        let file = if src.join(format!("{stem}.rs")).exists() { stem + ".rs" } else { stem + "/mod.rs" };
        (file.clone(), syn::parse_file(&fs::read_to_string(src.join(&file)).expect(&file)).unwrap().items)
    });
    let mut module = Module { file, ..Default::default() };
    items.iter().for_each(|item| module.visit_item(item));
    let is_cfg_test = |list: &syn::MetaList| list.path.is_ident("cfg") && list.tokens.to_string() == "test";
    let marks_test = |attribute: &syn::Attribute| attribute.meta.require_list().is_ok_and(is_cfg_test);
    let mut modules = Modules::new();
    for child in module.children.drain(..).filter(|child| !child.attrs.iter().any(marks_test)) {
        let inline = child.content.map(|(_, items)| (module.file.clone(), items));
        modules.extend(read(src, [&path[..], &[child.ident.to_string()]].concat(), inline));
    }
    modules.into_iter().chain([(path, module)]).collect()
}

/// The file that defines what `path` names in the module `at`, if that is an item of this crate.
/// `open` lists the look-ups under way, since a glob or `use a::a` can lead back to one of them.
fn origin<'a>(all: &'a Modules, at: &[String], path: &[String], open: &[Vec<String>]) -> Option<&'a str> {
    let (first, rest) = path.split_first()?;
    let full = [at, &path[..1]].concat();
    match first.as_str() {
        "crate" => origin(all, &[], rest, open),
        "self" => origin(all, at, rest, open),
        "super" => origin(all, at.split_last()?.1, rest, open),
        _ if !rest.is_empty() && all.contains_key(&full) => origin(all, &full, rest, open),
        _ if first == "*" || all[at].items.contains(first) => Some(&all[at].file),
        _ if open.contains(&full) => None,
        _ => {
            let named = |name| all[at].aliases.iter().filter(move |(alias, _)| alias == name);
            let direct = named(first.as_str()).map(|(_, target)| [target, rest].concat());
            let by_glob = named("*").map(|(_, target)| [&target[..target.len() - 1], path].concat());
            let open = [open, &[full]].concat();
            direct.chain(by_glob).find_map(|path| origin(all, at, &path, &open))
        }
    }
}

/// Circles among the files of `src` and among its top-level modules, each step with one path that causes it.
fn circles(src: &Path) -> Vec<String> {
    let modules = read(src, Vec::new(), None);
    let levels: [fn(&str) -> &str; 2] = [|file| file, |file| file.split_inclusive('/').next().unwrap()];
    let mut circles = BTreeSet::new();
    for level in levels {
        let mut imports = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (at, module) in &modules {
            let from = level(&module.file);
            let target = |path: &Vec<_>| Some((level(origin(&modules, at, path, &[])?), path.join("::")));
            let targets = module.mentions.iter().filter_map(target).filter(|(to, _)| *to != from);
            imports.entry(from).or_default().extend(targets);
        }
        // A breadth-first search through the later names finds a circle from its first member only.
        for &start in imports.keys() {
            let mut seen = BTreeSet::new();
            let mut queue = VecDeque::from([(start, start.to_string())]);
            while let Some((here, trail)) = queue.pop_front() {
                for (&next, path) in imports[here].range(start..) {
                    let trail = format!("{trail} ({path}) → {next}");
                    if next == start {
                        circles.insert(trail);
                    } else if seen.insert(next) {
                        queue.push_back((next, trail));
                    }
                }
            }
        }
    }
    circles.into_iter().collect()
}

#[test]
fn no_crate_has_modules_that_import_each_other_in_a_circle() {
    let mut found = Vec::new();
    let crates = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("crates")).unwrap().flatten();
    for entry in crates.filter(|entry| entry.file_name().to_string_lossy().starts_with("nqs-")) {
        let named = |circle| format!("{}: {circle}", entry.file_name().display());
        found.extend(circles(&entry.path().join("src")).into_iter().map(named));
    }
    assert!(found.is_empty(), "modules import each other in a circle:\n{}", found.join("\n"));
}

#[test]
fn circles_are_found_behind_re_exports_and_between_folders() {
    let src = tempfile::tempdir().unwrap();
    let write = |file: &str, text: &str| fs::write(src.path().join(file), text).unwrap();
    fs::create_dir(src.path().join("b")).unwrap();
    write("lib.rs", "mod a; mod b; pub use a::A; pub use b::*;");
    write("a.rs", "use crate::{Renamed}; pub struct A(Renamed);");
    write("b/mod.rs", "mod c; pub use self::c::C as Renamed;");
    write("b/c.rs", "/** [crate::A] */ pub struct C; #[cfg(test)] mod tests { use crate::A; }");
    assert!(circles(src.path()).is_empty());
    write("b/c.rs", "pub struct C; fn f() { vec![crate::A; 2]; }");
    let through = |module| format!("a.rs (Renamed) → {module} (crate::A) → a.rs");
    assert_eq!(circles(src.path()), ["b/", "b/c.rs"].map(through));
}
