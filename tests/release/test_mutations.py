import pytest

from tools.mutations import MUTATIONS, ROOT


@pytest.mark.parametrize("mutation", MUTATIONS, ids=lambda mutation: mutation[0])
def test_each_deliberate_break_still_fits_the_source_and_names_a_test(mutation):
    _, file, text, _, test = mutation
    assert (ROOT / "tomodask" / file).read_text(encoding="utf-8").count(text) == 1
    test_file, name = test.split("::")
    assert f"def {name}(" in (ROOT / test_file).read_text(encoding="utf-8")
