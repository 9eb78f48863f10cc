//! What the plots show of structure factors, profiles, searches and overlays.

use crate::workbench::{SMALL, Workbench};

const PROFILE: &str = "--set observables={z={each={op='X',on='sites'}}}";

#[test]
fn a_plane_gets_a_map_of_its_zone_and_a_ladder_a_profile_on_its_sites() {
    let bench = Workbench::new(SMALL);
    let plot = |settings: &str| {
        bench.nqs(&format!(
            "exact in.toml --out exact --force --set stage=[{{kind='ground-state'}}] {settings}"
        ));
        bench.read("exact/plot.svg")
    };
    let correlations = "--set observables={sq={structure_factor='Z'},c={correlation='Z'}}";
    let plane = plot(&format!("--set lattice={{kind='triangular',size=[3,3]}} {correlations}"));
    assert!([">qx / π<", ">qy / π<", ">distance<"].iter().all(|label| plane.contains(label)));
    assert!(plot(correlations).contains(">q / π<"));

    let ladder = plot(&format!("--set lattice={{kind='square',size=[5,2],periodic=false}} {PROFILE}"));
    assert!(ladder.contains(">y<") && !ladder.contains("list of sites"));
    assert!(plot(PROFILE).contains("list of sites"));
}

#[test]
fn a_search_shows_its_energy_above_the_best_one() {
    let bench = Workbench::new(SMALL);
    let search = "--set stage=[{kind='ground-state',steps=20}]";
    bench.nqs(&format!("run in.toml --out run {search}"));
    bench.nqs(&format!("exact in.toml --out exact {search}"));
    bench.nqs("plot run exact");
    assert!(bench.read("plot.svg").contains(">energy above -5.226252<"));
}

#[test]
fn an_overlay_compares_evolutions_at_one_time_in_few_panels() {
    let bench = Workbench::new(SMALL);
    bench.nqs(&format!("exact in.toml --out short {PROFILE}"));
    let stages = "--set stage=[{kind='measure'},{kind='measure'},{kind='evolve',time=0.6,every=0.1}]";
    let folders = ["a", "b", "c", "d", "e"];
    folders
        .iter()
        .for_each(|folder| _ = bench.nqs(&format!("exact in.toml --out {folder} {PROFILE} {stages}")));
    bench.nqs(&format!("plot short {}", folders.join(" ")));
    let plot = bench.read("plot.svg");
    assert!(plot.contains(">stage 0 and 2, t = 0.2<"));
    assert_eq!(plot.matches(">site or list of sites<").count(), 4);
}
