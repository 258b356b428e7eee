import re

import pytest

from support import ROOT


@pytest.mark.parametrize(("package", "other"), [("floquet", "morse"), ("morse", "floquet")])
def test_neither_analysis_imports_the_other_even_through_what_they_share(package, other):
    stability = ROOT / "src/equiloop/stability"
    sources = [*stability.glob("*.py"), *(stability / package).glob("*.py")]
    importing = [
        path.name for path in sources if re.search(rf"stability(\.| import ){other}", path.read_text())
    ]
    assert len(sources) > 5
    assert importing == []
