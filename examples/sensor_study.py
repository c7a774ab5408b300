"""How many sensors does it take to find 4 W anywhere in two minutes? python sensor_study.py"""

from hotzone.scenarios import load, place, run_campaign

even_zones = load("hot-spot", {"placement.min_zone_size": 5})

for count in (1, 2, 4):
    placed = place(even_zones, count).summary
    campaign = {
        "name": f"Sensors: {count}",
        "scenario": "hot-spot",
        "repeats": 100,
        "set": {"sensors.nodes": placed["sensors"], "faults.1.power_W": 4},
        "random": {
            "faults.1.position_mm": {"uniform": [[0, 0], [60, 162]]},
            "plant.conductivity_W_mK": {"uniform": [4.5, 7.5]},
        },
        "requirements": [{"found": 0.9, "within_s": 120}],
    }
    print(run_campaign(campaign, f"study/{count}"), end="\n\n")
print("Each folder in study/ has a report.html.")
