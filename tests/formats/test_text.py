import gzip

import numpy as np
import pytest

from anisoinv.errors import InputError
from anisoinv.formats.table import LATITUDE, LONGITUDE, Column, Table
from anisoinv.formats.text import Text, read_text

COLUMNS = {
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
    "site": Column(words=True),
    "velocity_km_s": Column("vel", "km/s"),
}
CLEAN = "latitude,longitude,site,velocity_km_s\n-9.5,146,a,4.25\n12,-100.25,b,0.004\n"
ROWS = CLEAN.partition("\n")[2]
SAVED = {
    "plain": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Données de 2024, 5° à l'est\n" + CLEAN).encode("cp1252"),
}
TYPED = {
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligning tabs": CLEAN.replace(",", "\t").replace("12\t", "12\t\t").replace("a\t", "a\t\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quotes": '"lat","lon","site","vel"\n"-9,5","146","a","4,25"\n"12","-100,25","b","0,004"',
    "aliases": " Lat (°N) ,LON,Site,Velocity [km/s]\n" + ROWS,
    "units after spaces": "lat lon site vel (km/s)\n" + ROWS.replace(",", " "),
    "stated metres": "lat,lon,site,velocity_m_s\n-9.5,146,a,4250\n12,-100.25,b,4\n",
    "titles": "Survey 2024\nby latitude, longitude\n\n" + CLEAN,
    "commented header": "# columns: lat, lon, site, vel\n" + ROWS,
    "no header": "A title\n" + ROWS,
    "empty rows and comments": CLEAN.replace("\n1", " # good\n,,,\n\n# more\n1") + ",,,\n\x1a",
    "joined files": CLEAN.replace("\n1", "\n" + CLEAN.partition("\n")[0] + "\n1"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "index column": ",lat,lon,site,vel\n0,-9.5,146,a,4.25\n1,12,-100.25,b,0.004\n",
    "Fortran": CLEAN.replace("0.004", ".4D-02").replace("4.25", "+4.25d0"),
    "typography": CLEAN.replace("-", "\u2212").replace(",", ",\xa0"),
}


def table_of(tmp_path, content, **options):
    path = tmp_path / "file.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Table(Text(path), COLUMNS, tuple(COLUMNS), order=tuple(COLUMNS), **options)


@pytest.mark.parametrize("form", SAVED | TYPED)
def test_every_way_of_saving_a_table_reads_the_same(tmp_path, form):
    table = table_of(tmp_path, (SAVED | TYPED)[form])
    assert np.array(table.coordinates()).tolist() == [[-9.5, 12], [146, -100.25]]
    assert table.words("site").tolist() == ["a", "b"]
    assert table.numbers("velocity_km_s") == pytest.approx([4.25, 0.004])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("4.25", "4.2x"), "line 2: velocity_km_s is '4.2x'"),
        (CLEAN.replace("4.25", "inf"), "line 2: velocity_km_s is 'inf'"),
        (CLEAN.replace("4.25", "4,25"), "line 2: 5 fields where 4 .* semicolons"),
        (CLEAN.replace("4.25", '"4,250"'), "line 2: .* one decimal mark"),
        (CLEAN.replace(",b,0.004", ",b"), "line 3: 3 fields where 4"),
        ("lat,lon,LAT,site,vel\n" + ROWS, "line 1: lat and LAT both mean latitude"),
        ("lon,lat,place,speed\n" + ROWS, "line 1: no column site, velocity_km_s"),
        ("lat,lon,site,vel\n146,9,a,4\n", "line 2: latitude is 146.* swapped"),
        (CLEAN.replace("12", "#DIV/0!"), "line 3: latitude is '#DIV/0!'"),
        ("lat;lon;site;vel\n1,5;2;a;4.250", "line 2: .* one decimal mark"),
        (CLEAN.replace("12", ""), "line 3: latitude is empty"),
        (CLEAN.partition("\n")[0], "no rows of data"),
        ("\n# nothing\n", "holds no data"),
        (b"PK\x03\x04...", "spreadsheet"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"file.csv.*{message}"):
        table_of(tmp_path, content).coordinates()


def test_a_lenient_table_lists_what_it_leaves_out(tmp_path):
    table = table_of(tmp_path, CLEAN + "1,2,c,*****\n1,2\n3,4,d,5\n", lenient=True)
    assert (table.lines.tolist(), table.unreadable) == ([2, 3, 6], [4, 5])


def test_a_block_names_its_one_bad_line_among_thousands(tmp_path):
    lines = [f"{row} 1.5" for row in range(1, 5001)]
    lines[10], lines[4320] = "11 0.15D+01", "4321 1.5 7"
    (tmp_path / "long").write_text("\n".join(lines))
    text = Text(tmp_path / "long")
    with pytest.raises(InputError, match="line 4321: expected 2 numbers"):
        text.block(text.content, 2)
    block = text.block(text.content, 2, lenient=True)
    assert np.flatnonzero(block[:, 1] != 1.5).tolist() == [4320]


def test_a_gzip_bomb_is_not_unpacked(tmp_path):
    (tmp_path / "bomb").write_bytes(gzip.compress(b" " * 10**7, 1))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text(tmp_path / "bomb", 10**6)
