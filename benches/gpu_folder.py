"""Makes the folder of the GPU benchmark, which runs on another x86-64 Linux machine without Rust or a network."""

import argparse
import ctypes
import json
import lzma
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from command import WORKLOADS
from gpu_checks import WORKLOAD as CHECK_WORKLOAD
from gpu_workloads import SHARES

HERE = Path(__file__).parent
MOST_MEGABYTES = 60

SCRIPTS = [
    "command.py",
    "flax_models.py",
    "gpu_checks.py",
    "gpu_process.py",
    "gpu_run.py",
    "gpu_timing.py",
    "gpu_workloads.py",
    "log_cosh.py",
    "netket_gpu.py",
    "netket_side.py",
    "serving.py",
]

# NetKet, and what it needs beyond JAX, Flax, SciPy, Numba and their own dependencies. The versions are exact, because
# pip is not asked for dependencies and a later version could have a new one.
WHEELS = [
    "netket==3.23.0",
    "beartype==0.23.1",
    "einops==0.8.2",
    "equinox==0.13.8",
    "igraph==1.0.0",
    "jaxtyping==0.3.11",
    "orjson==3.13.0",
    "plum-dispatch==2.10.1",
    "sparse==0.19.3",
    "texttable==1.7.7",
    "tqdm==4.70.2",
    "wadler-lindig==0.1.8",
]
WHEEL_TARGET = [
    "--python-version=3.12",
    "--implementation=cp",
    "--platform=manylinux2014_x86_64",
    "--platform=manylinux_2_28_x86_64",
]

VULKAN_LOADER = "libvulkan.so.1"

# NVIDIA's Vulkan driver also loads the vendor-neutral EGL library, which a machine without a display often lacks.
EGL_LIBRARIES = ["libEGL.so.1", "libGLdispatch.so.0"]


def find_library(name: str) -> Path | None:
    """The file that the dynamic linker loads for this `name`."""
    try:
        ctypes.CDLL(name)
    except OSError:
        return None
    mapped = (Path(line.split(maxsplit=5)[-1]) for line in Path("/proc/self/maps").read_text().splitlines())
    return next((path for path in mapped if path.name.startswith(name)), None)


def copy_libraries(folder: Path) -> None:
    folder.mkdir()
    for name in [VULKAN_LOADER, *EGL_LIBRARIES]:
        if library := find_library(name):
            shutil.copyfile(library, folder / name)
        elif name == VULKAN_LOADER:
            sys.exit(f"This machine has no {name} to copy. On Debian, install the package libvulkan1.")
        else:
            print(f"note: this machine has no {name} to copy, so the other one may need its own (Debian's libegl1)")


def download_wheels(folder: Path) -> None:
    options = ["--quiet", "--no-deps", "--only-binary=:all:", *WHEEL_TARGET, "--dest", str(folder)]
    if subprocess.run([sys.executable, "-m", "pip", "download", *options, *WHEELS], check=False).returncode != 0:
        sys.exit("pip could not download NetKet's wheels.")


def pack_program(program: Path, archive: Path) -> None:
    stripped = archive.with_suffix("")
    subprocess.run(["strip", "-o", stripped, program], check=True)
    archive.write_bytes(lzma.compress(stripped.read_bytes(), preset=3))
    stripped.unlink()


def versions(program: Path) -> dict[str, str | None]:
    """The version of the program, and the commit of the checkout if it has one."""
    commit = None
    if shutil.which("git"):
        describe = ["git", "describe", "--always", "--dirty"]
        commit = subprocess.run(describe, cwd=HERE, capture_output=True, text=True, check=False).stdout.strip() or None
    return {"nqs": subprocess.check_output([program, "--version"], text=True).split()[-1], "commit": commit}


def fill(folder: Path, program: Path) -> None:
    (folder / "workloads").mkdir(parents=True)
    for workload in [CHECK_WORKLOAD, *SHARES]:
        shutil.copy(WORKLOADS / f"{workload}.toml", folder / "workloads")
    for script in SCRIPTS:
        shutil.copy(HERE / script, folder)
    (folder / "versions.json").write_text(json.dumps(versions(program)))
    copy_libraries(folder / "lib")
    download_wheels(folder / "wheels")
    pack_program(program, folder / "nqs.xz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="the command nqs, built with the feature wgpu")
    parser.add_argument("folder", type=Path, help="the folder to make; one that this script has made is replaced")
    options = parser.parse_args()
    folder = options.folder.resolve()
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        parser.error("the folder can be made only on x86-64 Linux")
    if not options.program.is_file():
        parser.error(f"{options.program} does not exist; build it with `cargo build --release --features wgpu`")
    if folder.exists() and not (folder / "nqs.xz").exists():
        parser.error(f"{options.folder} exists and is not a folder of this benchmark; name a new one")

    # An earlier folder is touched only once the new one is complete. Results that were written into it are kept.
    with tempfile.TemporaryDirectory() as scratch:
        new = Path(scratch) / "folder"
        fill(new, options.program.resolve())
        megabytes = sum(path.stat().st_size for path in new.rglob("*")) / 1e6
        if megabytes > MOST_MEGABYTES:
            sys.exit(f"The folder would take {megabytes:.0f} MB, more than {MOST_MEGABYTES}. Is this a release build?")
        for part in ("lib", "wheels"):
            shutil.rmtree(folder / part, ignore_errors=True)
        shutil.copytree(new, folder, dirs_exist_ok=True)
    print(f"{options.folder} takes {megabytes:.0f} MB. Copy it to a machine with a GPU, and run there:")
    print(f"  python3 {folder.name}/gpu_run.py")


if __name__ == "__main__":
    main()
