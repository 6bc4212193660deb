"""tools/bench/report, which makes the published figures out of saved runs."""

import json
import sys

from support.programs import ROOT, run


def report(folder, runs):
    """Each run is (lucene's seconds, nrtd's seconds, what else differs in its file)."""
    paths = [folder / f"run{number}.json" for number in range(len(runs))]
    for path, (lucene, nrtd, changes) in zip(paths, runs):
        columns = {"lucene": {"ingest s": lucene}, "nrtd": {"ingest s": nrtd}, "ratio": {"ingest s": lucene / nrtd}}
        saved = {"benchmark": "compare", "options": {"docs": 10}, "machine": "2 cores", "columns": columns}
        path.write_text(json.dumps(saved | changes))
    return run(sys.executable, ROOT / "tools" / "bench" / "report", "--markdown", *paths)


def test_the_ratio_is_the_median_of_each_runs_own(tmp_path):
    result = report(tmp_path, [(10, 5, {}), (30, 10, {}), (40, 4, {})])
    assert result.returncode == 0 and "median of 3 runs" in result.stdout
    assert "| ingest s | 30.00 | 5.00 | 3.00 |" in result.stdout


def test_a_differing_answer_in_any_run_shows(tmp_path):
    result = report(tmp_path, [(10, 5, {}), (10, 5, {"differing_answers": 2}), (10, 5, {})])
    assert result.returncode == 1 and "2 answers differ" in result.stdout


def test_runs_of_different_sizes_are_refused(tmp_path):
    result = report(tmp_path, [(10, 5, {}), (10, 5, {"options": {"docs": 20}})])
    assert result.returncode == 1 and "did not measure the same thing" in result.stderr and not result.stdout
