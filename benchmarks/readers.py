"""Reading a file of simulated policies, beside pandas when it is told how the file is written.

python -m benchmarks.readers
"""

import io

import numpy as np
import pandas as pd

import mortkit as mk
from benchmarks.exposure import DATES, simulated_policies
from benchmarks.timing import seconds


def as_file(lives: int) -> bytes:
    pensions = np.random.default_rng(1).lognormal(8, 1, lives).round(2)
    policies = simulated_policies(lives, 10).assign(pension=pensions).rename_axis("id")
    return policies.to_csv(sep=";", decimal=",", date_format="%d/%m/%Y").encode()


def with_pandas(content: bytes) -> pd.DataFrame:
    told = {"sep": ";", "decimal": ",", "parse_dates": DATES, "date_format": "%d/%m/%Y"}
    return pd.read_csv(io.BytesIO(content), **told)


def main() -> None:
    content = as_file(200_000)
    pd.testing.assert_frame_equal(
        mk.read_policies(content), with_pandas(content), check_dtype=False
    )
    ours, theirs = (seconds(lambda r=r: r(content), 3) for r in (mk.read_policies, with_pandas))
    print(
        f"200,000 policies, {len(content) // 10**6} MB: mortkit {ours:.2f} s, pandas {theirs:.2f} s"
    )
    print(f"mortkit takes {ours / theirs:.1f} times as long")


if __name__ == "__main__":
    main()
