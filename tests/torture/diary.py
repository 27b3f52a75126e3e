"""What a process was told, kept outside the database in a file that outlives SIGKILL."""

import json


class Diary:
    def __init__(self, path):
        self.path = path
        path.touch()

    def resume(self):
        """Open it for writing, less any line that a kill cut short, and return its last entry."""
        written = self.path.read_bytes()
        whole = written[: written.rfind(b"\n") + 1]
        self.file = self.path.open("ab", buffering=0)
        self.file.truncate(len(whole))
        return json.loads(whole[whole.rfind(b"\n", 0, -1) + 1 :]) if whole else None

    def write(self, *entries):
        self.file.write("".join(json.dumps(entry) + "\n" for entry in entries).encode())

    def entries(self):
        return [json.loads(line) for line in self.path.read_text().split("\n")[:-1]]
