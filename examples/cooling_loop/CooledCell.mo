package CooledCell "hotzone's cell on a liquid cooling loop, under a controller"
  model Loop "Well-mixed coolant between a cold plate and a radiator with a fan"
    parameter Real plate(unit="W/K") = 200*0.060*0.162 "The cell's face_loss times its face";
    parameter Real capacity(unit="J/K") = 150 "Of the coolant";
    parameter Real still(unit="W/K") = 0.1 "Radiator, with the fan off";
    parameter Real blown(unit="W/K") = 2.5 "What the fan adds at full speed";
    parameter Real air(unit="K") = 298.15;
    input Real cell(unit="K") "Mean temperature of the cell";
    input Real fan "From 0 to 1";
    output Real coolant(unit="K", start=air, fixed=true);
  equation
    capacity*der(coolant) = plate*(cell - coolant) - (still + blown*fan)*(coolant - air);
  end Loop;

  model Controller "Runs the fan by PI control, and derates the load when that is not enough"
    parameter Real target(unit="K") = 308.15;
    parameter Real limit(unit="K") = 318.15 "The load is down to nothing here";
    parameter Real band(unit="K") = 5 "From fan off to full; and from full load to none";
    parameter Real resetTime(unit="s") = 100;
    parameter Real lag(unit="s") = 5 "Of the derating";
    input Real measured(unit="K");
    output Real fan;
    // A state, so that the current does not follow from the cell's outputs at the same instant.
    output Real allowed(start=1, fixed=true) "The part of the load that is let through";
    Real integral(start=0, fixed=true);
  equation
    fan = min(max((measured - target)/band + integral, 0), 1);
    resetTime*der(integral) = fan - integral;
    lag*der(allowed) = min(max((limit - measured)/band, 0), 1) - allowed;
  end Controller;

  model Rig "Pulses of 6C each way, and from 300 s a 5 W hot spot beside the sensor"
    Hotzone.cell cell(
      current=controller.allowed*demand,
      ambient=cooling.coolant,
      fault_power={if node == 18 then hotSpot else 0 for node in 1:24});
    Loop cooling(cell=cell.mean_temperature, fan=controller.fan);
    Controller controller(measured=cell.temperature[19]);
    Real hotSpot(unit="W") = if time >= 300 then 5 else 0;
    discrete Real demand(unit="A", start=60, fixed=true);
  equation
    when sample(60, 60) then
      demand = -pre(demand);
    end when;
    annotation(experiment(StopTime=900, Interval=1, Tolerance=1e-7));
  end Rig;
end CooledCell;
