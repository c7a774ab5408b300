"""A cell, two sensors and a zone filter, stepped by hand: python first_blocks.py"""

import hotzone.blocks as hz

layout = hz.SensorLayout.around(hz.POUCH_10AH, [7, 19])
cell, sensors = hz.Cell(), hz.SensorArray(layout.grid, layout.places, noise_std=0.03)
zone_2 = hz.ZoneFilter(hz.POUCH_10AH, layout, zone=2)

for t in (row / 10 for row in range(3000)):
    fault = layout.grid.weights(18) * (5.0 if t >= 100 else 0.0)
    shown = cell.step(t, 0.1, current=50.0, fault_power=fault)
    reading = sensors.step(t, 0.1, temperature=shown["temperature"])["reading"]
    if zone_2.step(t, 0.1, reading=reading, current=50.0, voltage=shown["voltage"])["alarm"]:
        print(f"Zone 2 alarms at {t} s, {t - 100:.1f} s after 5 W began at node 18.")
        break
