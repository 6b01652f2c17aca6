"""The table in docs/guarantees.md, made from the results."""

from collections import defaultdict

from conftest import ROOT

from .cases import CASES

NAMES = {"parquet": "Parquet", "arrow": "Arrow", "csv": "CSV", "tsv": "TSV", "ndjson": "NDJSON"}
HEAD = ["reader", "format", "refuses", "cannot filter", "sees as", "silently wrong"]


def line(cells):
    return f"| {' | '.join(cells)} |"


def documented(reader):
    page = (ROOT / "docs/guarantees.md").read_text()
    section = page.partition("\n## Other readers\n")[2].partition("\n## ")[0]
    assert line(HEAD) in section
    return [row for row in section.splitlines() if row.startswith(f"| {reader} |")]


def listed(names):
    """Cases that differ only in their brackets are named together."""
    families = defaultdict(list)
    for name in names:
        families[name.partition("[")[0]].append(name)
    for family, members in families.items():
        if members == [name for name in CASES if name.partition("[")[0] == family]:
            yield family
        else:
            yield f"{family}[{'/'.join(name.partition('[')[2][:-1] for name in members)}]"


def columns(outcomes):
    """From the cases of each outcome."""
    texts = {outcome: ", ".join(listed(names)) for outcome, names in outcomes.items()}
    texts.pop("yes", None)
    plain = [texts.pop("no", ""), texts.pop("no filter", "")]
    for is_silent in False, True:
        chosen = [outcome for outcome in texts if ("**" in outcome) == is_silent]
        plain.append("; ".join(f"{outcome}: {texts[outcome]}" for outcome in chosen))
    return tuple(plain)


def rows(reader, cells):
    """Where the fault is ours, the table says what the reader makes of pyarrow's file."""
    formats = defaultdict(lambda: defaultdict(list))
    for (form, name), cell in cells.items():
        formats[form][(cell.theirs if cell.is_our_fault else cell.ours).outcome].append(name)
    alike = defaultdict(list)
    for form, outcomes in formats.items():
        alike[columns(outcomes)].append(NAMES[form])
    return [line([reader, ", ".join(forms), *texts]) for texts, forms in alike.items()]
