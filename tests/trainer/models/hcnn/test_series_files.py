import numpy as np
import pytest

from glycast.domain.errors import GlycastError
from glycast_trainer.readers.series.reading import read_series

NAN = np.nan


def read(tmp_path, content, **options):
    path = tmp_path / "series.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_series(path, **options)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("71\n69.5\n-3e1\n", [71, 69.5, -30]),
        ("# pulse\n\nbpm\r\n71\r\n\r\nNaN\r\n#N/A\r\n70\r\n72\r\n\r\n", [71, NAN, NAN, NAN, 70, 72]),
        ("71\r\r\n69\r\r\n70\r\r\n", [71, 69, 70]),
        ("Puls\n71,5\n69\n70,25\n", [71.5, 69, 70.25]),
        ("71,5\n69,1\n70,25\n", [71.5, 69.1, 70.25]),
        ('"71,5"\n"69,1"\n"70,25"\n', [71.5, 69.1, 70.25]),
        ("0,71\n1,69\n3,70\n4,72\n", [71, 69, NAN, 70, 72]),
        ("0.0  71\n0.5  69\n1.0  70\n", [71, 69, 70]),
        (",pulse\n0,71\n1,\n2,70\n", [71, NAN, 70]),
        ("Zeit;Puls\n13.03.2026 07:00;71,5\n13.03.2026 07:01;69\n".encode("utf-16"), [71.5, 69]),
        (
            "\ufeffDate,Time,HR\n3/13/2026,11:59 PM,71\n3/14/2026,12:00 AM,69\n3/14/2026,12:02 AM,70\n",
            [71, 69, NAN, 70],
        ),
        ("day\tsteps\n2026-03-03\t900\n2026-03-02\t12000\n2026-03-01\t8000\n", [8000, 12000, 900]),
        ("'Elapsed time','MLII'\n'm:ss.mmm','mV'\n'0:00.000',-0.1\n'0:00.003',0.2\n'0:00.006',0.3\n", [-0.1, 0.2, 0.3]),
        ("time,hr\n2026-03-29T01:30+01:00,71\n2026-03-29T03:00+02:00,69\n2026-03-29T03:30+02:00,70\n", [71, 69, 70]),
        ("time,hr\n23:58:00,71\n23:59:00,69\n00:01:00,70\n", [71, 69, NAN, 70]),
    ],
)
def test_files_as_people_save_them(tmp_path, content, values):
    np.testing.assert_array_equal(read(tmp_path, content).values, values)


def test_times_rounded_to_a_millisecond_at_360_hertz_make_no_gaps(tmp_path):
    series = read(tmp_path, "seconds,mv\n" + "".join(f"{n / 360:.3f},{n % 7}\n" for n in range(2000)))
    np.testing.assert_array_equal(series.values, np.arange(2000) % 7)
    assert series.step == pytest.approx(1 / 360, rel=1e-3)


@pytest.mark.parametrize("column", ["V5", "v5", "3"])
def test_a_column_is_chosen_by_name_or_number(tmp_path, column):
    assert read(tmp_path, "sample,MLII,V5\n0,5,8\n1,4,9\n", column=column).values.tolist() == [8, 9]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("hr\n", "fewer than two"),
        ("a\nb\nc\n", "no column of numbers"),
        ("71\n70\nlost\n", "line 3 has 'lost'"),
        ("sample,MLII,V5\n0,5,8\n1,4,9\n", "--column.*2 'MLII', 3 'V5'"),
        ("t,hr\n0,71,5\n1,70,5\n", "line 2 has more cells"),
        ('steps\n"1,200"\n900\n', "thousands"),
        ("t,hr\n0,71\n10,70\n26,72\n36,70\n46,71\n", "not evenly spaced, first at line 4"),
        ("t,hr\n0,71\n1,70\n2,70\n1e15,72\n", "span over"),
        ("time,hr\n2026-03-01 07:00,71\nsoon,70\n2026-03-01 07:02,71\n", "line 3 has no time"),
        (bytes(range(256)) * 20, "series.csv"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(GlycastError, match=cause):
        read(tmp_path, content)
