from tests.support.data import rows, write
from tests.support.processes import refusal, run, run_json


def manifest(folder, *labels):
    lines = ["set,normal,incident,groups,root_cause"]
    for number, (cause, label) in enumerate(labels):
        write(folder / f"{number}.csv", rows(5, cause))
        lines.append(f"s{number % 2},normal.csv,{number}.csv,,{label}")
    return write(folder / "cases.csv", "\n".join(lines))


def test_figures_and_cases(folder):
    path = manifest(folder, ("db", "db"), ("queue", "x|queue"), ("db", "nobody"), (None, ""), ("api", ""))
    assert "line 4: nobody names no service" in run("evaluate", path).stderr
    document = run_json("evaluate", path)
    overall = {key: document["overall"][key]["value"] for key in ("top1", "detected", "false_alarms")}
    assert overall == {"top1": 2 / 3, "detected": 1, "false_alarms": 0.5}
    assert [case["anomalous"] for case in document["cases"]] == [True, True, True, False, True]
    assert document["cases"][0]["services"] == run_json("rank", folder / "0.csv")["services"]
    assert document["sets"]["s1"]["top1"]["value"] == 1
    assert document["mean"]["top1"] == (1 / 2 + 1) / 2 and "mean of sets" in run("evaluate", path).stdout
    assert (document["cases"][1]["confidence"], document["cases"][3]["confidence"]) == ("high", "low")


def test_methods_side_by_side_and_a_sweep(folder):
    path = manifest(folder, ("queue", "queue"))
    lines = [line.split() for line in run("evaluate", path, "--method", "all").stdout.splitlines()]
    assert [(line[1], line[3]) for line in lines if line[:1] == ["all"]] == [
        (method, "1.000") for method in ("robust", "paper", "zscore", "baro")
    ]
    assert "Suggested τ 9: " in run("evaluate", path, "--sweep-tau").stdout


def test_an_unreadable_case_is_a_miss_and_status_2(folder):
    path = manifest(folder, ("db", "db"), ("db", "db"))
    (folder / "1.csv").unlink()
    assert run_json("evaluate", path, status=2)["overall"]["top1"]["value"] == 0.5


def test_simulated_systems_can_be_evaluated(tmp_path):
    grid = ("--nodes", 10, "--noises", "uniform", "--causes", 1, 2, "--shocks", 20)
    assert "8 cases" in run("simulate", tmp_path / "paper", "--system", "paper", *grid).stdout
    assert run_json("evaluate", tmp_path / "paper/cases.csv")["overall"]["top3"]["value"] >= 0.75
    run("simulate", tmp_path / "graph", "--system", "services", "--repeats", 2)
    overall = run_json("evaluate", tmp_path / "graph")["overall"]
    assert (overall["incidents"], overall["top1"]["value"], overall["false_alarms"]["value"]) == (8, 1, 0)
    assert "--force" in refusal("simulate", tmp_path / "graph")
