"""Read text, YAML and tables of numbers in the forms in which people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from resilient_consensus.errors import InputError
from resilient_consensus.settings import shown

MAX_YAML_BYTES = 1 << 20
MAX_TABLE_BYTES = 16 << 20
MAX_ALIASES = 32  # Aliases of aliases grow exponentially.

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors, web pages and DOS put in place of plain characters.
_PLAIN = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "−": "-", "“": '"', "”": '"'}
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_MEANT_AS_NUMBER = re.compile(r"[-+]?([\d.]\S*|nan|inf)|n/?a|null|[-?]|#\S+[!?A]", re.IGNORECASE)
# A spreadsheet's error, such as #DIV/0! or #N/A, is no comment. Nor is the label Robot #1.
_COMMENT_LINE = re.compile(r"\s*#(?!\S+[!?A]\s*([,;\t]|$))")
_COMMENT_AFTER_NUMBER = re.compile(r'(?<=[\d.])("?)[\s,;|]*#(?![A-Z/0]+[!?A]([\s,;|]|$)).*')
_LABEL_HEADINGS = ("", "id", "index", "name", "robot", "agent")


def read_text(path: str | Path, limit: int = MAX_TABLE_BYTES) -> str:
    """A file's text, from UTF-8, -16, -32 or Windows-1252, with every line end as a newline."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 2**20:g} MiB")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as plain text or CSV")
    return re.sub("\r*\n|\r", "\n", text).translate(_PLAIN)


def read_yaml(path: str | Path) -> dict[Any, Any]:
    """The mapping in a YAML or JSON file. An empty file is an empty mapping."""
    text = read_text(path, MAX_YAML_BYTES)
    content = _parse_yaml(text, str(path))
    if not isinstance(content, dict | None):
        raise InputError(f"{path}: must hold lines of the form `key: value`, not {shown(content)}")
    return content or {}


def read_overrides(overrides: Iterable[str]) -> dict[str, Any]:
    """The keys and values of `--set KEY=VALUE` options. Each value is YAML."""
    values = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {shown(override)}: must have the form KEY=VALUE")
        values[key.strip()] = _parse_yaml(text, f"--set {key}")
    return values


def read_table(path: str | Path) -> list[list[float]]:
    """The numbers in a CSV file, as rows of equal length.

    Titles, a header, comments, empty rows and a first column of labels are passed over. With a
    separator other than the comma, a comma in a number is its decimal mark.
    """
    rows = _cells(path)
    header: list[str] = []
    while rows and _is_heading(rows[0][1]):
        header = rows.pop(0)[1]
    if not rows:
        raise InputError(f"{path}: holds no numbers")
    while not any(cells[0] for _, cells in rows):
        rows, header = [(line, cells[1:]) for line, cells in rows], header[1:]
    labelled = (bool(header) and header[0].lower() in _LABEL_HEADINGS) or not any(
        _MEANT_AS_NUMBER.fullmatch(cells[0]) for _, cells in rows
    )
    first_line, first = rows[0]
    labels = int(labelled and len(first) > 1)
    for line, cells in rows:
        if len(cells) != len(first):
            raise InputError(
                f"{path}: line {line} has {len(cells)} values, "
                f"but line {first_line} has {len(first)}"
            )
        for cell in cells[labels:]:
            if not _NUMBER.fullmatch(cell):
                raise InputError(f"{path}: line {line}: {shown(cell)} is not a number")
    return [[float(cell.replace(",", ".")) for cell in cells[labels:]] for _, cells in rows]


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _cells(path: str | Path) -> list[tuple[int, list[str]]]:
    """The line number and the cells of each row that holds anything."""
    lines = {
        number: _COMMENT_AFTER_NUMBER.sub(r"\1", line)
        for number, line in enumerate(
            unicodedata.normalize("NFKC", read_text(path)).split("\n"), start=1
        )
        if line.strip() and not _COMMENT_LINE.match(line)
    }
    texts = list(lines.values())
    declared = re.fullmatch(r'"?sep=(.)"?', texts[0]) if texts else None
    # A title may hold any punctuation, so only rows of numbers say what the separator is.
    numeric = [text for text in texts if not re.search(r"[^\W\d_eE]", text)] or texts[-1:]
    unquoted = re.sub(r'"[^"]*"', "", "\n".join(numeric))
    separator = declared[1] if declared else next((s for s in ";\t|," if s in unquoted), " ")
    rows = []
    for number, line in lines.items():
        try:
            (cells,) = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"{path}: line {number}: {error}") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _is_heading(cells: list[str]) -> bool:
    """Words, or the numbered columns that pandas writes after an empty corner."""
    if len(cells) > 2 and cells == ["", *map(str, range(len(cells) - 1))]:
        return True
    words = [cell for cell in cells if cell and not _MEANT_AS_NUMBER.fullmatch(cell)]
    return len(words) > 1 or len(words) == sum(map(bool, cells))


class _Loader(yaml.SafeLoader):
    """Safe YAML without the traps of version 1.1: octal 010, base-60 1:30, keys given twice."""

    aliases = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.aliases += self.check_event(yaml.AliasEvent)
        if self.aliases > MAX_ALIASES:
            raise self._problem(f"more than {MAX_ALIASES} aliases", self.peek_event())
        return super().compose_node(parent, index)

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (
            LookupError,
            AttributeError,
            TypeError,
        ):  # PyYAML takes a tag such as !!bool on trust.
            raise self._problem(f"the value is no {node.tag.rpartition(':')[2]}", node) from None

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise self._problem(f"{shown(key.value)} is given twice", key)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_decimal(self, node: Any) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d+(_\d+)*", node.value) else node.value

    @staticmethod
    def _problem(problem: str, where: Any) -> yaml.MarkedYAMLError:
        return yaml.MarkedYAMLError(problem=problem, problem_mark=where.start_mark)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_decimal)


def _parse_yaml(text: str, source: str) -> Any:
    try:
        return yaml.load(text.expandtabs(4), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "\n\t" in text else ""
        raise InputError(f"{source}: {line}{error.problem}{hint}") from None
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: {str(error).splitlines()[0]}") from None
