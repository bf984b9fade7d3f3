"""Messages tell long names apart, and stay short."""

from invert._checks import show
from invert._files.network_notes import listing


def test_the_names_of_real_links_are_shown_whole():
    name = "SEQSUINET, Rice University, Houston:Jon Von Neumann Center, Princeton, NJ wave"
    assert show(name) == listing([name]) == repr(name)


def test_a_list_keeps_enough_of_the_ends_to_tell_its_names_apart():
    names = [f"{'a' * 70} {town} {'z' * 600}" for town in ("Oslo", "Rome")]
    first, second = listing(names).split(", ")
    assert "Oslo" in first and "Rome" in second
    assert len(first) < 250


def test_a_huge_text_does_not_fill_the_screen():
    assert len(show("a" * 10**5)) <= 100
    assert len(listing([f"{'a' * 10**5}{k}{'a' * 10**5}" for k in range(2)])) < 250
