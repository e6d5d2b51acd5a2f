import pytest

from tests.mutations import ROOT, pattern, read_breaks


@pytest.mark.parametrize("path", sorted({path for path, *_ in read_breaks()}))
def test_every_listed_expression_is_still_there(path):
    text = (ROOT / path).read_text(encoding="utf-8")
    listed = [right for where, _, right, _ in read_breaks() if where == path]
    assert [right for right in listed if not pattern(right).search(text)] == []
