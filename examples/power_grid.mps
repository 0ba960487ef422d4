* A day's dispatch of a small power grid, in six periods of four hours.
* Power is in MW, stored energy in MWh, carbon in tonnes and cost in euros.
*
*   plant   euros/MWh   tonnes/MWh   limits
*   coal        35         0.9       150 to 600 MW; moves by at most 120 MW a period
*   gas         80         0.4       400 MW
*   wind         0          0        as forecast
*   solar        0          0        as forecast
*
* A battery holds 600 MWh, takes or gives 120 MW, and keeps 90% of what it takes.
* The day repeats, so the period from 00:00 follows the one from 20:00.
* The grid may emit 8,000 tonnes. A name ends in the hour at which its period starts.
*
* The dual of demand_HH, divided by four hours, is that period's price of power,
* and the dual of carbon is what one more tonne of allowance would save.
NAME          power_grid
ROWS
 N  cost
* Supply meets demand.
 E  demand_00
 E  demand_04
 E  demand_08
 E  demand_12
 E  demand_16
 E  demand_20
* The battery's level is the last one, plus what went in, less what came out.
 E  battery_00
 E  battery_04
 E  battery_08
 E  battery_12
 E  battery_16
 E  battery_20
* The change in coal since the last period.
 L  ramp_00
 L  ramp_04
 L  ramp_08
 L  ramp_12
 L  ramp_16
 L  ramp_20
* The day's emissions.
 L  carbon
COLUMNS
    coal_00       cost          140    carbon        3.6
    coal_00       ramp_00         1    ramp_04        -1
    coal_00       demand_00       1
    coal_04       cost          140    carbon        3.6
    coal_04       ramp_04         1    ramp_08        -1
    coal_04       demand_04       1
    coal_08       cost          140    carbon        3.6
    coal_08       ramp_08         1    ramp_12        -1
    coal_08       demand_08       1
    coal_12       cost          140    carbon        3.6
    coal_12       ramp_12         1    ramp_16        -1
    coal_12       demand_12       1
    coal_16       cost          140    carbon        3.6
    coal_16       ramp_16         1    ramp_20        -1
    coal_16       demand_16       1
    coal_20       cost          140    carbon        3.6
    coal_20       ramp_20         1    ramp_00        -1
    coal_20       demand_20       1
    gas_00        cost          320    carbon        1.6
    gas_00        demand_00       1
    gas_04        cost          320    carbon        1.6
    gas_04        demand_04       1
    gas_08        cost          320    carbon        1.6
    gas_08        demand_08       1
    gas_12        cost          320    carbon        1.6
    gas_12        demand_12       1
    gas_16        cost          320    carbon        1.6
    gas_16        demand_16       1
    gas_20        cost          320    carbon        1.6
    gas_20        demand_20       1
    wind_00       demand_00       1
    wind_04       demand_04       1
    wind_08       demand_08       1
    wind_12       demand_12       1
    wind_16       demand_16       1
    wind_20       demand_20       1
    solar_04      demand_04       1
    solar_08      demand_08       1
    solar_12      demand_12       1
    solar_16      demand_16       1
    charge_00     demand_00      -1    battery_00   -3.6
    charge_04     demand_04      -1    battery_04   -3.6
    charge_08     demand_08      -1    battery_08   -3.6
    charge_12     demand_12      -1    battery_12   -3.6
    charge_16     demand_16      -1    battery_16   -3.6
    charge_20     demand_20      -1    battery_20   -3.6
    discharge_00  demand_00       1    battery_00      4
    discharge_04  demand_04       1    battery_04      4
    discharge_08  demand_08       1    battery_08      4
    discharge_12  demand_12       1    battery_12      4
    discharge_16  demand_16       1    battery_16      4
    discharge_20  demand_20       1    battery_20      4
    level_00      battery_00      1    battery_04     -1
    level_04      battery_04      1    battery_08     -1
    level_08      battery_08      1    battery_12     -1
    level_12      battery_12      1    battery_16     -1
    level_16      battery_16      1    battery_20     -1
    level_20      battery_20      1    battery_00     -1
RHS
    limits        demand_00     520    demand_04     560
    limits        demand_08     860    demand_12     900
    limits        demand_16    1080    demand_20     840
    limits        ramp_00       120    ramp_04       120
    limits        ramp_08       120    ramp_12       120
    limits        ramp_16       120    ramp_20       120
    limits        carbon       8000
RANGES
* With these, each ramp lies between -120 and 120.
    limits        ramp_00       240    ramp_04       240
    limits        ramp_08       240    ramp_12       240
    limits        ramp_16       240    ramp_20       240
BOUNDS
 LO limits        coal_00       150
 UP limits        coal_00       600
 LO limits        coal_04       150
 UP limits        coal_04       600
 LO limits        coal_08       150
 UP limits        coal_08       600
 LO limits        coal_12       150
 UP limits        coal_12       600
 LO limits        coal_16       150
 UP limits        coal_16       600
 LO limits        coal_20       150
 UP limits        coal_20       600
 UP limits        gas_00        400
 UP limits        gas_04        400
 UP limits        gas_08        400
 UP limits        gas_12        400
 UP limits        gas_16        400
 UP limits        gas_20        400
 UP limits        wind_00       260
 UP limits        wind_04       240
 UP limits        wind_08       150
 UP limits        wind_12       110
 UP limits        wind_16       120
 UP limits        wind_20       210
 UP limits        solar_04       20
 UP limits        solar_08      420
 UP limits        solar_12      640
 UP limits        solar_16      110
 UP limits        charge_00     120
 UP limits        charge_04     120
 UP limits        charge_08     120
 UP limits        charge_12     120
 UP limits        charge_16     120
 UP limits        charge_20     120
 UP limits        discharge_00  120
 UP limits        discharge_04  120
 UP limits        discharge_08  120
 UP limits        discharge_12  120
 UP limits        discharge_16  120
 UP limits        discharge_20  120
 UP limits        level_00      600
 UP limits        level_04      600
 UP limits        level_08      600
 UP limits        level_12      600
 UP limits        level_16      600
 UP limits        level_20      600
ENDATA
