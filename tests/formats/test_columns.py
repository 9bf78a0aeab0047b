"""Tables that we write."""

import csv
import io

import numpy as np

from anisoinv.formats.columns import write_csv


def test_words_stay_words_in_a_spreadsheet():
    words, stream = ["=1+1", "@SUM(A1)", 'Banan, "new"', "-1", "shield"], io.StringIO()
    write_csv(stream, [{"region": np.array(words), "mean": np.r_[np.nan, 1:5]}])
    regions, means = zip(*csv.reader(stream.getvalue().splitlines()[1:]), strict=True)
    assert regions == ("'=1+1", "'@SUM(A1)", *words[2:])
    assert means == ("", "1", "2", "3", "4")
