"""Tables of the shipped sweeps' shapes, and of awkward ones, in an 11-point A4 article."""

import itertools
import re
from pathlib import Path

import pytest
from helpers import typeset
from stored_runs import add, table

from aet.report.formats import Table
from aet.report.latex import as_latex
from aet.report.latex_text import paragraph

ARTICLE = (
    r"\documentclass[11pt,a4paper]{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
)
SCENARIOS = [
    ["paper", "representable", "linear", "gaussian", "", f"{level}%"] for level in (8, 4, 2, 1, 0.5, 0.2)
]
SHAPES = {
    "tables": ([["geometry", "brain"], ["8%", "0.8%"], ["Landweber", "TPG"]], "0.06920", 9),
    "seeds": (
        [["geometry", "brain"], ["8%", "4%", "2%", "0.8%"], ["Landweber", "TPG"]],
        "0.06920 ± 0.00123",
        9,
    ),
    "shootout": (
        [["geometry", "brain", "heart_lungs"], SCENARIOS, ["Landweber", "TPG", "Variational", "LM"]],
        "123.45",
        10,
    ),
    "long names": (
        [["W" * 150, "脳" * 30], ["a long name of a method " * 5, "m" * 70]],
        "-1.234e-05 ± 1.2e-06",
        4,
    ),
    "many rows": ([[str(number) for number in range(700)]], "0.06920", 12),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_table_fits_the_page_and_keeps_every_value(tmp_path, shape):
    axes, cell, count = SHAPES[shape]
    labels = [
        [word for each in row for word in ([each] if isinstance(each, str) else each)]
        for row in itertools.product(*axes)
    ]
    width = len(labels[0])
    headings = [f"axis.{k}" for k in range(width)] + [
        "a_score_with_the_longest_name_one_may_use"[:40]
    ] * count
    wide = Table(
        title="x" * 100 + ": L1 penalty",
        headings=[*headings, "Stop"],
        rows=[[*row, *[cell] * count, ""] for row in labels],
        labels=width,
        remarks=["NOT CONVERGED: max_sweeps" * (number % 3 == 0) for number in range(len(labels))],
        best={(0, width + k) for k in range(count)},
    )
    text = as_latex(wide, label="mine")
    assert text.count(cell.partition(" ")[0].lstrip("-")) == count * len(labels)
    (tmp_path / "table.tex").write_text(text)
    (tmp_path / "paper.tex").write_text(ARTICLE)
    typeset(tmp_path / "paper.tex")


def test_in_two_columns_a_table_spans_both(tmp_path):
    wide = Table("wide", ["Method", *["e_L1"] * 7], [["TPG", *["0.06920"] * 7]], labels=1)
    (tmp_path / "table.tex").write_text(as_latex(wide, label="mine"))
    (tmp_path / "paper.tex").write_text(ARTICLE.replace("11pt", "twocolumn"))
    typeset(tmp_path / "paper.tex")


def test_the_best_sound_run_on_the_same_data_is_bold(cli):
    own = {"scores.up._target_": "own.Up"}
    for level, method, error, reason in [
        ("0.04", "landweber", 0.41, "discrepancy"),
        ("0.04", "tpg", 0.42, "discrepancy"),
        ("0.02", "landweber", 0.21, "max_sweeps"),
        ("0.02", "tpg", 0.22, "discrepancy"),
    ]:
        metrics = {"e_L1": error, "up": 100 * error}
        add(
            {"noise_level": level, "method": method} | own,
            reason=reason,
            metrics=metrics,
            tags={"higher_is_better": "up"},
        )
    table(cli)
    text = Path("results/mine/table_l1.tex").read_text()
    assert set(re.findall(r"textbf{(0\.\d\d|[24]\d\.)", text)) == {"0.41", "0.22", "42.", "22."}
    assert r"\toprule" in text and "NOT CONVERGED" in text


def test_labels_without_a_column_head_their_rows(cli):
    for angle, count in itertools.product(("90.0", "180.0"), "24"):
        add({"currents.angle": angle, "currents.count": count})
    table(cli)
    assert r"geometry, 90$^\circ$, currents.count = 2" in Path("results/mine/table_l1.tex").read_text()


def test_latin_and_greek_letters_need_no_package(tmp_path):
    latin = "".join(map(chr, range(0xC0, 0x180)))
    text = paragraph(" ".join(latin) + " µ " + " ".join('αλωΔΩ²³—“”‘’"`') + " a--b")
    assert set("øßæØÆłčřőğñðþęœ") <= set(text) and r"$\mu$ $\alpha$ $\lambda$" in text and "a-{}-b" in text
    document = rf"\documentclass{{article}}\begin{{document}}\sloppy {text}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document)
    typeset(tmp_path / "paper.tex")
    assert "Missing character" not in (tmp_path / "paper.log").read_text(errors="replace")


def test_the_setting_has_the_users_names_for_one_shipped_method(cli):
    for name in ("heavy-1.0", "Søren"):
        add({"method": name, "method._target_": "aet.TPG", "method.note": "v1.0"})
    table(cli)
    text = Path("results/mine/setting.tex").read_text()
    assert "heavy-1.0 (TPG; note = v1.0) and Søren (TPG; note = v1.0)" in text
