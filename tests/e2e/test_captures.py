"""Other people's captures, from the folder that RFIDLINK_CAPTURES names."""
import json
import os
from pathlib import Path

from harness import Case, main

FOLDER = os.environ.get("RFIDLINK_CAPTURES")


class Captures(Case):
    def test_each_decodes_to_its_expected_frames(self):
        lists = sorted(Path(FOLDER).glob("*.expected.jsonl"))
        self.assertTrue(lists)
        for path in lists:
            base = str(path).removesuffix(".expected.jsonl")
            expected = [json.loads(line) for line in path.read_text().splitlines()]
            commands = [f"decode '{base}.sigmf-meta' --json"]
            if Path(f"{base}.txt").exists():
                rate = json.loads(Path(f"{base}.sigmf-meta").read_text())["global"]["core:sample_rate"]
                commands.append(f"decode '{base}.txt' --rate {rate} --json")
            for command in commands:
                with self.subTest(command):
                    frames = [f for f in self.rfidlink(command).frames if not f.get("incomplete")]
                    self.assert_same_frames(frames, expected)


if __name__ == "__main__":
    main(unless=None if FOLDER else "no folder of captures was given; see docs/development.md")
