"""The profile of docs/ecdsa-ecdh.md. The Profile tests are a second reader, written from that page."""
import hashlib
import hmac

import p192
from harness import EPC, FAST, Case, binary, main

CURVE = bytes.fromhex("0100082A8648CE3D030101").ljust(32, b"\0")
RN_I, EPHEMERAL = b"12345678", 0x1234567890ABCDEF1234567890ABCDEF
READ = "11000010" "11" "00000000" "00000001"  # one word of user memory


def mac(key, message):
    return hmac.digest(key, message, "sha256")


def padded(bits):
    size = -(-len(bits) // 8)
    return int(bits.ljust(8 * size, "0"), 2).to_bytes(size, "big")


class WithCertificates(Case):
    """All of them from the openssl program."""

    def setUp(self):
        super().setUp()
        self.make_ca("ca")
        self.certify("reader", "ca")
        self.certify("tag", "ca")

    def make_ca(self, name):
        self.openssl(f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} "
                     f"-keyout {name}.key -out {name}.crt")

    def certify(self, name, ca, days=1, trusts="ca"):
        self.openssl(f"ecparam -name prime192v1 -genkey -out {name}.key")
        request = self.openssl(f"req -new -key {name}.key -subj /CN={name}")
        self.openssl(f"x509 -req -CA {ca}.crt -CAkey {ca}.key -days {days} -out {name}.crt", request)
        parts = [f"{trusts}.crt", f"{name}.key", f"{name}.crt"]
        (self.folder / f"{name}.pem").write_bytes(b"".join((self.folder / part).read_bytes() for part in parts))

    def session(self, reader="reader", tag="tag", options="", status=0, says=""):
        return self.rfidlink(f"session --suite ecdsa-ecdh --key-file {reader}.pem --radio sim:tag_key=@{tag}.pem "
                             f"{options} {FAST}", status, says)


class Certificates(WithCertificates):
    def test_a_session_and_what_a_listener_makes_of_it(self):
        for way, hidden in [("secure-comm", True), ("auth-comm", False)]:
            run = self.session(options=f"--via {way} --write user:0:CAFEF00D --read user:0:2 --record run --force")
            self.assertEqual(run.of("data")[0]["words"], "CAFEF00D")
            heard = self.rfidlink("decode run --key-file tag.pem --json")
            self.assertEqual((heard.verdicts, heard.of("data") == []), ([True], hidden))
            self.rfidlink("replay run --key-file reader.pem --tag-key @tag.pem")

    def test_expired_and_foreign_certificates(self):
        self.make_ca("other")
        self.certify("foreign", "other")
        self.certify("expired", "ca", days=-1)
        for name, says in [("foreign", "issuer"), ("expired", "expired")]:
            self.assertEqual(self.session(tag=name, status=1, says=says).verdicts, [False])
            self.assertEqual(self.session(reader=name, status=1, says="in date, from the tag's CA").verdicts, [False])

    def test_the_labs_own_ca(self):
        self.rfidlink("keys make-ca lab.pem")
        self.rfidlink("keys make-ca lab.pem", 2, "--force")
        self.rfidlink("keys certify-reader r.pem --ca lab.pem")
        self.rfidlink("keys certify-tag t.pem --ca lab.pem")
        self.rfidlink("keys certify-tag u.pem --ca t.pem", 2, "not a CA")
        self.rfidlink("keys certify-tag lab.pem --ca lab.pem --force", 2, "the CA itself")
        self.assertEqual((self.folder / "r.pem").stat().st_mode & 0o777, 0o600)
        self.openssl("verify -CAfile lab.pem r.pem t.pem")
        self.session("r", "t")
        self.session("t", "t", status=1, says="not a tag's")
        self.session("r", "r", status=1, says="purpose")

    def test_tag_files_and_the_database(self):
        self.write_tag(suites=[{"name": "ecdsa-ecdh", "keys": [{"key": (self.folder / "tag.pem").read_text()}]}])
        self.rfidlink(f"keys add --suite ecdsa-ecdh --tag {EPC} --key-file reader.pem --keys first.db")
        self.rfidlink("keys export keys.csv --keys first.db")
        self.rfidlink("keys import keys.csv")
        for _ in range(2):
            self.rfidlink(f"session --suite ecdsa-ecdh --radio sim:tag=tag.json --write user:0:1234 {FAST}")

    def test_files_that_are_not_credentials(self):
        for parts, says in [(["tag.crt", "ca.crt"], "no private key"), (["ca.key", "ca.crt"], "P-192"),
                            (["tag.key", "reader.crt", "ca.crt"], "no certificate for"),
                            (["tag.key", "tag.crt"], "two certificates")]:
            (self.folder / "bad.pem").write_bytes(b"".join((self.folder / part).read_bytes() for part in parts))
            self.session("bad", status=2, says=says)


class Profile(WithCertificates):
    def run_tag(self, messages, then="", status=0):
        """A seeded tag draws the same numbers in every run."""
        actions = " ".join(f"--authenticate 6:{message.hex()}" for message in messages)
        return self.rfidlink(f"session --radio sim:tag_suite=ecdsa-ecdh,tag_key=@tag.pem {actions} {then} {FAST}",
                             status, "crypto suite error" if status else "")

    def exchange(self, step, part):
        pieces = [part[at:at + 160] for at in range(0, len(part), 160)]
        self.sent += [bytes([len(pieces) - 1 - i, step << 3]) + piece for i, piece in enumerate(pieces)]
        response = b""
        while True:
            fragment = bytes.fromhex(self.run_tag(self.sent).last_reply["response"])
            response += fragment[1:]
            if not fragment[0]:
                return response
            self.sent.append(bytes([fragment[0] - 1, step << 3]))

    def setUp(self):
        super().setUp()
        certificate = self.openssl("x509 -in reader.crt -outform der")
        self.secret = int.from_bytes(self.openssl("ec -in reader.key -no_public -outform der")[7:31], "big")
        self.sent = []
        hello = b"\0" + len(certificate).to_bytes(2, "big") + certificate + CURVE + RN_I
        self.offer = self.exchange(0, hello)
        self.transcript = hello + self.offer

    def proof(self, point=b"\4" + p192.pack(p192.times(EPHEMERAL))):
        signed = point + p192.sign(self.secret, self.transcript + point, 0xC0FFEE)
        shared = p192.times(EPHEMERAL, p192.unpack(self.offer[:-48]))[0].to_bytes(24, "big")
        master = mac(RN_I + self.offer[-105:-97], shared)[:16]
        digest = hashlib.sha256(self.transcript + signed).digest()
        self.iak, self.sik, self.sek = (mac(master, label + digest) for label in [b"IAK", b"SIK", b"SEK"])
        return signed + mac(self.iak, self.transcript + signed)

    def seal(self, sender, counter, bits):
        context = bytes([sender, 1]) + counter.to_bytes(4, "big")
        body = self.openssl(f"enc -aes-128-ctr -K {self.sek[:16].hex()} -iv {context.hex()}{'00' * 10}", padded(bits))
        body = binary(body)[:len(bits)]
        return body + binary(mac(self.sik, context + len(body).to_bytes(2, "big") + padded(body))[:16])

    def secure_comm(self, counter, flip=None):
        message = f"{counter:032b}" + self.seal(0, counter, READ)
        if flip is not None:
            message = message[:flip] + "10"[int(message[flip])] + message[flip + 1:]
        return f"--raw 110101100011{len(message):012b}{message}:handle:crc "

    def test_signatures_keys_and_the_channel(self):
        certificate = self.openssl("x509 -in tag.crt -outform der")
        self.assertEqual(self.offer[:-105], b"\0" + (0x1000 | len(certificate)).to_bytes(2, "big") + certificate)
        public = p192.unpack(self.openssl("ec -in tag.key -pubout -outform der"))
        self.assertTrue(p192.verifies(public, self.transcript[:-48], self.offer[-48:]))
        proof = self.proof()
        self.assertEqual(self.exchange(1, proof), mac(self.iak, self.transcript + proof))
        reply = self.run_tag(self.sent, self.secure_comm(7)).last_reply
        self.assertEqual(reply["bits"][25:-32], self.seal(1, 7, "0" * 17))

        for actions in [self.secure_comm(7) * 2, self.secure_comm(7) + self.secure_comm(6),
                        *(self.secure_comm(7, flip) for flip in [30, 50, 185])]:
            self.assertEqual(self.run_tag(self.sent, actions).last_reply["error_code"], "05")

    def test_refusals(self):
        proof, step_2 = self.proof(), b"\0\x08"
        x, y = p192.times(EPHEMERAL)
        changed = [proof[:at] + bytes([proof[at] ^ 1]) + proof[at + 1:] for at in [60, 128]]
        for wrong in [self.proof(b"\4" + p192.pack((x, y + 1))), proof[:-1], proof + b"\0", *changed]:
            self.run_tag(self.sent + [step_2 + wrong], status=1)
        self.run_tag([step_2 + proof], status=1)                      # out of order
        self.run_tag(self.sent[:-1] + [step_2 + proof], status=1)     # before the response is fetched
        self.run_tag(self.sent * 2 + [step_2 + proof], status=1)      # replayed
        self.run_tag([self.sent[0], self.sent[0]], status=1)          # a fragment twice
        self.run_tag([b"\0\0" + bytes(161)], status=1)
        self.run_tag([bytes([255 - i, 0]) + bytes(160) for i in range(17)], status=1)
        self.assertEqual(self.run_tag(self.sent, self.secure_comm(1)).last_reply["error_code"], "05")


if __name__ == "__main__":
    main()
