//! `nqs init`.

use std::io::{ErrorKind, Write};
use std::path::Path;

use nqs_run::{Failure, Registry, json_schema, replace_file};

const TEMPLATE: &str = include_str!("template.toml");

/// The template's first line names it, which is how editors find it.
const SCHEMA: &str = "nqs.schema.json";

/// Writes the template to `path`, which must be new, and the schema beside it. Returns what to do next.
pub(crate) fn init(path: &Path, registry: &Registry) -> Result<String, Failure> {
    // The file systems of macOS and Windows ignore case.
    if path.file_name().is_some_and(|name| name.eq_ignore_ascii_case(SCHEMA)) {
        return Err(Failure::input(format!("{SCHEMA} is the name of the schema"), "name another file"));
    }
    path.parent()
        .map_or(Ok(()), std::fs::create_dir_all)
        .map_err(|error| Failure::cannot_write(path, error))?;
    std::fs::File::create_new(path).and_then(|mut file| file.write_all(TEMPLATE.as_bytes())).map_err(
        |error| match error.kind() {
            ErrorKind::AlreadyExists => {
                Failure::input(format!("{} exists already", path.display()), "name another file")
            }
            _ => Failure::cannot_write(path, error),
        },
    )?;
    replace_file(&path.with_file_name(SCHEMA), json_schema(registry).as_bytes())?;
    Ok(format!("Wrote {0}, and {SCHEMA} for your editor. Try `nqs run {0}`.\n", path.display()))
}
