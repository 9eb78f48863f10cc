"""Runs benches/jacobian.rs, and compares the ratios in its table with the recorded ones."""

import re
import subprocess
import sys

from ratios import Records

# The columns are the model, the times of the forward pass and of the Jacobian, their ratio, and an optional remark.
TABLE_ROW = re.compile(r"(?P<model>.+?) +[\d.]+ +[\d.]+ +(?P<ratio>[\d.]+)( +not holomorphic)?")


def measure(records: Records) -> None:
    rows = 0
    with subprocess.Popen(["cargo", "bench", "--bench", "jacobian"], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        for line in map(str.rstrip, process.stdout):
            if row := TABLE_ROW.fullmatch(line):
                name = f"{row['model']}, time of the Jacobian over the forward pass"
                line = f"{line:83}  {records.compare(name, float(row['ratio']), higher_is_better=False)}"
                rows += 1
            print(line, flush=True)
    if process.returncode != 0 or rows == 0:
        sys.exit("`cargo bench --bench jacobian` failed, or printed no table")
