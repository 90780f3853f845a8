"""One lost frame, anywhere, costs nothing; and a loop that cannot work says so."""
from harness import KEY, Case, main

QUICK = "--seed 1 --rate 4e5 --json"


class Recovery(Case):
    def test_no_tag_is_skipped(self):
        for lost in range(2, 26):
            run = self.rfidlink(f"inventory --radio sim:tags=3,lose_frame={lost} {QUICK}")
            self.assertEqual(len({e["epc"] for e in run.of("tag")}), 3, lost)
            run = self.rfidlink(f"session --radio sim:tags=3,lose_frame={lost} --all --read tid:0:1 {QUICK}")
            self.assertEqual(len(run.of("data")), 3, lost)

    def test_a_tag_is_found_again_under_a_shortened_epc(self):
        for lost in range(11, 19):
            self.rfidlink(f"session --radio sim:lose_frame={lost} --untraceable length=2 --new-key {KEY} {QUICK}")

    def test_a_rewritten_password_is_the_one_given_again(self):
        for lost in range(32, 37):
            self.rfidlink(f"session --radio sim:lose_frame={lost} --write reserved:2:11112222 --access 11112222 "
                          f"--write reserved:2:33334444 --auth tag --auth mutual --read tid:0:1 {QUICK}")

    def test_a_kill_whose_reply_is_lost_is_not_blamed_on_the_password(self):
        self.rfidlink("session --radio sim:lose_frame=22 --write reserved:0:DEADBEEF --kill DEADBEEF --irreversible "
                      f"{QUICK}", 1, "if the tag no longer answers, the kill worked")

    def test_tags_that_never_count_as_read_end_the_round(self):
        self.rfidlink(f"inventory --radio sim:latency_us=900,epc= {QUICK}", 1, "again and again")


if __name__ == "__main__":
    main()
