"""The published data sets' layouts, with made-up rows."""

from support.importing import import_contents


def test_aim94(tmp_path):
    text = (
        "05-02-1990\t7:15\t58\t0Hi\n05-02-1990\t7:15\t33\t006\n05-02-1990\t7:15\t34\t021\n05-02-1990\t9:00\t65\t000\n"
        "06-31-1990\t7:15\t58\t100\n07-01-1990\t7:15\t34\t222\n07-01-1990\t18:00\t62\t0Lo\n"
    )
    result = import_contents(tmp_path, text)
    assert result.rows == [
        "1990-05-02T07:15:00Z basal 21 nph",
        "1990-05-02T07:15:00Z bolus 6 regular",
        "1990-05-02T07:15:00Z fingerstick 600 high",
        "1990-07-01T18:00:00Z fingerstick 20 low",
    ]
    assert "line 5: the date '06-31-1990'" in result.said and "line 6: 222 U is too large" in result.said


def test_t1d_uom_is_day_first_and_stamps_activity_when_it_ends(tmp_path):
    files = (
        "bg_ts,value\n02/03/2024 08:00,5\n",
        "\ufeffbasal_ts,basal_dose,insulin_kind\n02/03/2024 08:01,0,R\n02/03/2024 08:02,20,L\n",
        "bolus_ts,bolus_dose\n02/03/2024 08:03,2.5\n",
        'meal_ts,meal_type,meal_tag,carbs_g\n02/03/2024 08:04,Lunch,"Tea, toast",31\n',
        "activity_ts,activity_type,duration_s,active_time_s,met\n02/03/2024 09:00,RUNNING,900,600,8\n"
        "02/03/2024 09:15,WALKING,900,600,1.5\n02/03/2024 09:30,WALKING,900,60,4\n",
    )
    assert [row[5:] for row in import_contents(tmp_path, *files).rows] == [
        "03-02T08:00:00Z cgm 90.1",
        "03-02T08:01:00Z basal_rate 0",
        "03-02T08:02:00Z basal 20",
        "03-02T08:03:00Z bolus 2.5",
        "03-02T08:04:00Z carbs 31",
        "03-02T09:15:00Z exercise 10 intense",
    ]


def test_azt1d_counts_repeated_rows_once_and_mends_lost_decimal_points(tmp_path):
    text = """EventDateTime,DeviceMode,Basal,TotalBolusInsulinDelivered,FoodDelivered,CarbSize,CGM
2024-03-02 08:00:00,,1250.0,3,3,30,120
2024-03-02 08:00:00,,1250.0,3,3,30,120
2024-03-02 08:05:00,,1250.0,,,,125
"""
    assert [row[11:] for row in import_contents(tmp_path, text).rows] == [
        "08:00:00Z bolus 3",
        "08:00:00Z carbs 30",
        "08:00:00Z cgm 120",
        "08:05:00Z cgm 125",
        "09:00:00Z basal_rate 1.25",
    ]


def test_ohio(tmp_path):
    text = """<patient id="1" weight="99">
<glucose_level><event ts="02-03-2027 08:00:00" value="101"/></glucose_level>
<finger_stick><event ts="02-03-2027 08:01:00" value="97"/></finger_stick>
<basal><event ts="02-03-2027 00:00:00" value="0.7"/></basal>
<temp_basal><event ts_begin="02-03-2027 09:00:00" ts_end="02-03-2027 09:20:00" value="0"/></temp_basal>
<bolus><event ts_begin="02-03-2027 10:00:00" ts_end="02-03-2027 10:30:00" dose="3" bwz_carb_input="44"/></bolus>
<meal><event ts="02-03-2027 10:05:00" carbs="45"/></meal>
<exercise><event ts="02-03-2027 17:00:00" intensity="8" duration="25"/></exercise>
<basis_heart_rate><event ts="02-03-2027 17:00:00" value="130"/></basis_heart_rate>
</patient>"""
    assert [row[5:] for row in import_contents(tmp_path, text).rows] == [
        "03-02T00:00:00Z basal_rate 0.7",
        "03-02T08:00:00Z cgm 101",
        "03-02T08:01:00Z fingerstick 97",
        "03-02T09:00:00Z basal_rate 0 20",
        "03-02T09:20:00Z basal_rate 0.7",
        "03-02T10:00:00Z bolus 1.5",
        "03-02T10:05:00Z carbs 45",
        "03-02T10:15:00Z bolus 1.5",
        "03-02T17:00:00Z exercise 25 intense",
    ]
