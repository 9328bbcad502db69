"""Each piece of advice in a file's refusal is followed here, and must lead to the right value."""

import pytest

from ubqp import InputError, load, solve


def advice(call, *arguments, **options):
    with pytest.raises(InputError) as refusal:
        call(*arguments, **options)
    return str(refusal.value)


@pytest.mark.parametrize(
    ("text", "format", "words", "options", "optimum"),
    [
        ("a b 1\nb a 2\n", None, "--format multigraph", {"format": "multigraph"}, 3),
        ('u,v,w\na,b,"1,250"\n', None, "--decimal", {"decimal": ","}, 1.25),
        ("2\n1 1\n1 1 1\n1 1\n1 1 2\n", None, "--index 1..2", {"index": 2}, 2),
        ("0,1,2\na,b,2\nb,c,3\nc,d,4\nd,a,9\n", None, "--header", {"header": True}, 18),
        ("0,1,2\na,b,2\nb,c,3\nc,d,4\nd,a,9\n", None, "--no-header", {"header": False}, 20),
        ("from,to,km,toll\na,b,5,1\n", None, "--weight", {"weight": "km"}, 5),
        (",1,2\n1,,3\n2,3,\n", "graph", "--header", {"format": "graph", "header": True}, 3),
        (",1,2\n1,,3\n2,3,\n", "graph", "--no-header", {"format": "graph", "header": False}, 5),
        ("i,j,value\n0,0,-1\n0,1,-2\n", "qubo", "--format coo", {"format": "coo"}, -3),
        ("i,j,value\n1,2,1\n0,1,2\n", "graph", "--format edgelist", {"format": "edgelist"}, 3),
        ("# vartype=BINARY\n0 1 -1\n", "ising", "--format coo", {"format": "coo"}, -1),
    ],
)
def test_an_option(text, format, words, options, optimum, write):
    assert words in advice(load, write(text), format)
    assert solve(load(write(text), **options)).value == optimum


def lp(objective, rest="Binaries\na b"):
    return f"Maximize\n{objective}\n{rest}\nEnd\n"


@pytest.mark.parametrize(
    ("text", "format", "words", "mended", "optimum"),
    [
        ("17\n0 0 -3\n0 1 2\n", "coo", "'# offset: 17'", "# offset: 17\n0 0 -3\n0 1 2\n", 14),
        ("17\n0 1 2\n1 2 1\n", "ising", "remove the line", "0 1 2\n1 2 1\n", -3),
        ("# we took offset=2\n0 0 -3\n", "coo", "'offset: 2'", "# offset: 2\n0 0 -3\n", -1),
        ("# seed=1 scale=10\n0 0 -3\n", "coo", "'scale: 10'", "# scale: 10\n0 0 -3\n", -30),
        ("a,b,1\nb,c,1\nC,a,1\n", None, "spell them alike", "a,b,1\nb,c,1\nc,a,1\n", 2),
        ("0 1 3\n1 2 1\n2 3", "ising", "'i i h'", "0 1 3\n1 2 1\n2 2 3", -7),
        ("0 1 2\n1 0 2\n", "ising", "list each once", "0 1 2\n", -2),
        (
            "a b 9007199254740993\n",
            None,
            "9.0071992547409920e+15",
            "a b 9.0071992547409920e+15",
            2**53,
        ),
        (lp("a + b", "Binaries\na"), None, "declare it binary", lp("a + b"), 2),
        (lp("a + b", "Binaries\na"), None, "fix it", lp("a + b", "Bounds\nb = 4\nBin\na"), 5),
        ("2 3\n0 1\n1 -2\n0 1 3\n", "ising", "'i i h'", "2 3\n0 0 1\n1 1 -2\n0 1 3\n", -6),
        ("(0, 1)\n(1, 2)\n(2, 3)\n", None, "'a,b'", "0,1\n1,2\n2,3\n", 3),
        ("from,to,w\n#p,a,5\na,b,1\n", None, "quote labels", 'from,to,w\n"#p",a,5\na,b,1\n', 6),
        ("name,friend,bond\na,b,5\n", None, "name one column", "source,target,weight\na,b,5\n", 5),
        ("3 1\n0 2 7\n", None, "without its header", "0 2 7\n", 7),
    ],
)
def test_an_edit(text, format, words, mended, optimum, write):
    assert words in advice(load, write(text), format)
    assert solve(load(write(mended), format)).value == optimum


def test_a_count_above_a_matrix(write):
    rows = "0 1 1\n1 0 1\n1 1 0\n"
    assert "remove the line" in advice(load, write("3\n" + rows))
    assert "--format graph" in advice(load, write(rows))
    assert solve(load(write(rows), "graph")).value == 2


def test_a_field_that_looks_like_a_header(write):
    assert "a field is 'i i h'" in advice(load, write("1 1\n0 1 3\n"), format="ising")
    assert solve(load(write("1 1 1\n0 1 3\n"), format="ising")).value == -4
