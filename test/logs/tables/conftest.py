from types import SimpleNamespace

import pytest

from fbf_ros.logs.csv_reader import CsvLog
from fbf_ros.logs.options import CsvOptions


@pytest.fixture
def load(tmp_path):
    """Reads the `wanted` columns of a file of these lines, or else its signals."""

    def load(lines, wanted=(), **options):
        path, warnings = tmp_path / "log.csv", []
        path.write_text("".join(f"{line}\n" for line in lines))
        log = CsvLog(str(path), CsvOptions(**options), wanted, warnings.append)
        indices = [log.columns.find(name) for name in wanted] or log.signal_columns()
        rows = list(log.rows(indices))
        return SimpleNamespace(
            log=log,
            names=[log.names[index] for index in indices],
            times=[row.time for row in rows],
            values=[row.values for row in rows],
            warnings="\n".join(warnings),
        )

    return load
