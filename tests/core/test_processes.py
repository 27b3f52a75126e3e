"""The core in a process other than the host's."""

import pickle
import subprocess
import sys

from kuatia_ledger import errors


def test_a_refusal_survives_a_trip_to_another_process():
    refusal = pickle.loads(pickle.dumps(errors.AccountFrozen("ana is frozen", field="payer", account="ana")))
    assert (str(refusal), refusal.account, refusal.field) == ("ana is frozen", "ana", "payer")


def test_the_core_imports_without_django():
    program = (
        "import sys, pkgutil, importlib; sys.modules['django'] = None; import kuatia_ledger.core as core\n"
        "for module in pkgutil.iter_modules(core.__path__): importlib.import_module(f'{core.__name__}.{module.name}')"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
