import subprocess
import sys

import dcmodel as dc


def test_the_tools_load_nothing_heavy():
    script = (
        "import sys, dcmodel as dc; assert 'dcmodel._checking' not in sys.modules;"
        "dc.certify, dc.explain, dc.plots, dc.testing;"
        "print(*{'matplotlib', 'numba', 'pandas'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == ""


def test_the_public_modules_have_no_stray_names():
    for module in (dc.plots, dc.testing):
        assert sorted(name for name in vars(module) if not name.startswith("_")) == module.__all__
