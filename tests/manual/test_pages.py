"""Follows the manual as a reader would: saves its files, and runs its commands and its Python, in a copy of the checkout.

A listing is saved if the paragraph before it says "Save this as `NAME`" or "Copy the file to `NAME`". The copy shares
cargo's target folder with the checkout, so burn is not built again.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()

SUMMARY = ROOT / "docs/SUMMARY.md"
CHAPTERS = [ROOT / "docs" / path for path in re.findall(r"\]\((.+)\)", SUMMARY.read_text())]

# The order matters: later pages use the command that the README installs, and the folders that earlier guides write.
PAGES = [ROOT / "README.md", *CHAPTERS, *sorted({*ROOT.glob("*.md")} - {ROOT / "README.md"})]

# A release build of each backend would take a quarter of an hour. The one of `just test-backends` stands in for them,
# and is not optimised, so its runs are cut short.
WITH_BACKENDS = os.environ.get("NQS_WITH_BACKENDS", TARGET / "backends/nqs")
BRIEFLY = "lattice.size=4 sampling.samples=256 sampling.burn_in=1 stage.0.steps=2 stage.1.time=0.02 integrator.dt=0.01"
STAND_INS = {
    r"nqs run examples/ising_quench.toml": r"\g<0> --backend flex",
    r"run examples/ising_quench.toml": r"\g<0> --set " + " --set ".join(BRIEFLY.split()),
    r"cargo run --release --features wgpu --": str(WITH_BACKENDS),
    r"cargo install .* --features mpi": f'PATH="{Path(WITH_BACKENDS).parent}:$PATH"',
    # The large scans of the guide to phase diagrams take minutes.
    r"nqs run binder.toml": r"\g<0> --set 'scan.lattice.size=[6,8]' --set scan.parameters.h.points=3",
    r"nqs run examples/scans/neel_to_stripes.toml": r"\g<0> --set 'lattice.size=[4,2]' --set stage.0.steps=2",
    # There is no Slurm, so its script runs as one task.
    r"srun (--\S+ )+": "",
    # `.ci/run` has called it already.
    r"cargo test --release --workspace": "",
    # The lock file keeps the versions that are built.
    r"cargo add nqs --git URL": f"cp {ROOT}/Cargo.lock . && cargo add nqs --git file://{ROOT}",
}
LAUNCHERS = {
    "SLURM_CPUS_PER_TASK": "1",
    "SLURM_JOB_ID": "job",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


class Reader:
    """A shell that keeps its folder from one listing to the next."""

    def __init__(self, scratch):
        self.checkout = self.folder = scratch / "nqs"
        self.last_folder = scratch / "folder"
        for name in subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines():
            (self.checkout / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, self.checkout / name)
        # A new crate gets the profile of the checkout.
        (scratch / ".cargo").mkdir()
        manifest = (ROOT / "Cargo.toml").read_text()
        (scratch / ".cargo/config.toml").write_text(manifest[manifest.index("[profile.release]") :])
        path = f"{scratch / 'bin'}:{Path(sys.executable).parent}:{os.environ['PATH']}"
        places = {"PATH": path, "CARGO_INSTALL_ROOT": str(scratch), "CARGO_TARGET_DIR": str(TARGET)}
        self.environment = os.environ | LAUNCHERS | places

    def shell(self, script):
        script = f"set -e\n{script}\npwd > {self.last_folder}"
        subprocess.run(["bash", "-c", script], cwd=self.folder, env=self.environment, check=True)
        self.folder = Path(self.last_folder.read_text().strip())

    def try_out(self, run_file):
        """Runs the beginning of each stage."""
        options = ""
        for index, stage in enumerate(tomllib.loads(run_file)["stage"]):
            short = {"ground-state": "steps=2", "evolve": "time=0.02", "fit": "max_steps=2", "measure": "samples=1024"}
            options += f" --set stage.{index}.{short[stage['kind']]}"
        (self.folder / "listing.toml").write_text(run_file)
        self.shell(f"nqs run listing.toml --force --set sampling.measure_samples=1024 {options}")


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("manual"))


def listings(page):
    """The paragraph before each listing, its language and its text."""
    return re.findall(r"((?:.+\n)+)\n```(\w+).*\n((?s:.*?))```\n", without_math(page))


def without_math(page):
    """The text of a page without its `math` blocks, which are formulas and not listings."""
    return re.sub(r"```math\n(?s:.*?)```\n", "", page.read_text())


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_each_listing_runs(page, reader):
    # A crate of one's own cannot lie inside the checkout's workspace.
    reader.folder = reader.checkout.parent if page.name == "custom-ansatz.md" else reader.checkout
    saved, python = "", ""
    assert 2 * len(listings(page)) == without_math(page).count("```"), "a listing has no paragraph before it"
    for paragraph, language, text in listings(page):
        if name := re.search(r"(Save this as|Copy the file to) `(\S+)`", paragraph):
            saved = text if name[1].startswith("Save") else f"{saved}\n{text}"
            (reader.folder / name[2]).write_text(saved)
        elif language == "toml":
            reader.try_out(text)
        elif language == "sh":
            for command, stand_in in STAND_INS.items():
                text = re.sub(command, stand_in, text)
            reader.shell(text)
        elif language == "python":
            python += text
        else:
            assert language in ("rust", "text"), "Rust is run by rustdoc, and nothing else may be left out"
    subprocess.run([sys.executable, "-c", python], cwd=reader.folder, check=True)


def test_the_summary_lists_every_page_once():
    assert sorted(CHAPTERS) == sorted({*ROOT.glob("docs/**/*.md")} - {SUMMARY})


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_each_formula_survives_githubs_markdown(page):
    r"""GitHub reads a formula as Markdown first. So write \ast for *, \lt for <, and \quad for \,."""
    prose = re.sub(r"```(?s:.*?)```|`[^`\n]*`", "", page.read_text())
    for formula in re.findall(r"\$\$[^$]+\$\$|\$[^$\n]+\$", prose):
        assert not re.search(r"[*<]|\\[^a-zA-Z ]", formula), formula


def test_rustdoc_gets_each_page_with_rust():
    library = (ROOT / "crates/nqs/lib.rs").read_text()
    assert all(f'"../../{name_of(page)}"' in library for page in PAGES if "```rust" in page.read_text())


def test_the_synopsis_has_the_flags_of_the_command(reader):
    for line in listings(ROOT / "docs/reference/command.md")[0][2].splitlines():
        usage = subprocess.check_output([*line.split()[:2], "--help"], env=reader.environment, text=True)
        assert {*re.findall(r"--\w+", line), "--help"} == {*re.findall(r"(?m)^ +(?:-\w, )?(--\w+)", usage)}, line


def test_each_recipe_that_is_named_exists():
    recipes = {*re.findall(r"(?m)^([\w-]+).*:", (ROOT / "justfile").read_text()), "reproduce-NAME"}
    named = {name for page in PAGES for name in re.findall(r"`just ([\w-]+)", page.read_text())}
    assert named and named <= recipes
