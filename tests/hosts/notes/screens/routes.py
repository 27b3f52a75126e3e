from kuatia_ledger.admin.extensions import Extension, Route, Tab
from kuatia_ledger.admin.tasks import Task
from kuatia_ledger.admin.widgets.screens import DetailScreen
from kuatia_ledger.models import Progress

EXTENSION = Extension(
    {Progress: [Route("", "changelist", type("Page", (DetailScreen,), {"tab": "notes"}))]},
    Tab("notes", "Notes", "progress_changelist"),
    tasks=lambda screen: [Task("3 unread notes", "Read them.")],
    event_subjects={"note": "Notes taken"},
)
