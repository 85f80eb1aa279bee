"""The three-way merge of lines."""

from random import Random

import pytest

from oval_rdf.rewrite.folder.merging import Clash, merged


@pytest.mark.parametrize(
    ("base", "edit", "new", "expected"),
    [
        ("a b c", "a B c", "a b C", "a B C"),
        ("a b c", "a c", "A b c", "A c"),
        ("a b c", "a b x c", "a B C", "a B x C"),
        ("a b c", "a x b y c", "a B1 B2 c", "a x B1 B2 y c"),
        ("a b c", "A B c", "a B c", "A B c"),
        ("a b", "a x b", "a y b", "a y x b"),
        ("a b", "a x b", "a x b", "a x b"),
        ("{ a } z", "{ a x } z", "{ a } { b } z", "{ a x } { b } z"),
    ],
)
def test_changes_that_only_touch_merge(base, edit, new, expected):
    assert merged(base.split(), edit.split(), new.split()) == (expected.split(), [])


@pytest.mark.parametrize(
    ("base", "edit", "new", "clash"),
    [
        ("a b c", "x a B c", "a β c", Clash(3, ["B"], ["β"])),
        ("a b c", "a c", "a β c", Clash(2, [], ["β"])),
        ("a b c d", "a b x c d", "a d", Clash(2, ["b", "x", "c"], [])),
        ("{ a z }", "{ a x z }", "{ a ) ( z }", Clash(3, ["x"], [")", "("])),
    ],
)
def test_changes_that_overlap_clash(base, edit, new, clash):
    assert merged(base.split(), edit.split(), new.split()).clashes == [clash]


def test_changes_to_different_lines_always_merge():
    for seed in range(500):
        random, texts = Random(seed), ([], [], [], [])
        for number in range(12):
            line, side = [f"line {number}"], random.randrange(3)
            other = [f"{side} {number} {n}" for n in range(random.randrange(3))]
            versions = line, other if side == 1 else line, other if side == 2 else line, other if side else line
            for text, lines in zip(texts, versions, strict=True):
                text += lines
        assert merged(*texts[:3]) == (texts[3], [])
