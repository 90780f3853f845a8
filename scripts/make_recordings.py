"""Makes every recording in recordings/ again, each with the events that decode finds in it."""
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "recordings"
XOR_KEY = "D4F625E4122688AF"
AES_KEY = "000102030405060708090A0B0C0D0E0F"
WORK = "--write user:0:CAFEF00D --read user:0:2"
QUICK = "--tari 12.5 --blf 160 --rate 1e6"

# The name, the command, its exit status, and the key to decode with.
RECORDINGS: list[tuple[str, str, int, str]] = [
    ("xor-tag-auth", "session --auth tag --rate 1e6", 0, XOR_KEY),
    ("xor-interrogator-auth", f"session --auth interrogator {WORK} {QUICK}", 0, XOR_KEY),
    ("xor-mutual-auth", "session --auth mutual", 0, XOR_KEY),
    ("xor-wrong-key", f"session --auth mutual --radio sim:tag_key=0011223344556677 {QUICK}", 1,
     XOR_KEY),
    ("xor-key-update", f"session --auth mutual {WORK} --new-key 0123456789ABCDEF", 0, XOR_KEY),
    ("xor-annex-d-gen2v2", f"session --dialect annex-d --framing gen2v2 {WORK} {QUICK}", 0, XOR_KEY),
    ("aes-ofb-key-update", f"session --suite aes-ofb {WORK} --new-key {AES_KEY[::-1]} {QUICK}", 0, AES_KEY),
    ("ecdsa-ecdh", f"session --suite ecdsa-ecdh {WORK} {QUICK}", 0, ""),
    ("aes128", f"session --suite aes128 {QUICK}", 0, AES_KEY),
    ("iso7816", f"session --suite iso7816 {QUICK}", 0, AES_KEY),
    ("gu-wu", "session --suite gu-wu --read 18:2 --rate 5e5", 0, ""),
    ("inventory-type-b", "inventory --air type-b --radio sim:tags=3 --rate 5e5", 0, ""),
    ("inventory-fm0", "inventory --radio sim:tags=3 --tari 6.25 --blf 640 --rate 8e6", 0, ""),
    ("inventory-m2", f"inventory --radio sim:tags=3 --encoding m2 {QUICK}", 0, ""),
    ("inventory-m4", f"inventory --radio sim:tags=3 --encoding m4 --modulation pr-ask {QUICK}", 0, ""),
    ("inventory-m8", f"inventory --radio sim:ebn0_db=20 --encoding m8 --trext 1 {QUICK}", 0, ""),
]


def make(program: str, name: str, command: str, status: int, key: str) -> None:
    base = str(FOLDER / name)
    options = ["--seed", "1", "--record", base, "--record-format", "ci16", "--force"]
    result = subprocess.run([program, *command.split(), *options], capture_output=True, text=True)
    if result.returncode != status:
        sys.exit(f"{name}: {result.stderr}")
    with open(f"{base}.expected.jsonl", "w") as expected:
        subprocess.run([program, "decode", base, "--json", *(["--key", key] if key else [])],
                       stdout=expected, check=True)


if __name__ == "__main__":
    for recording in RECORDINGS:
        make(sys.argv[1], *recording)
