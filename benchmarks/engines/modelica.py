"""The problems as Modelica text, for rumoca and pymoca."""

from benchmarks import problems as p

DECAY = "model Decay Real x(start = 1, fixed = true); equation der(x) = -x; end Decay;"

_THERMAL = """
connector HeatPort Real T; flow Real Q_flow; end HeatPort;

model HeatCapacitor
  parameter Real C = 1;
  parameter Real T_start = 300;
  HeatPort port;
  Real T(start = T_start, fixed = true);
equation
  T = port.T;
  C * der(T) = port.Q_flow;
end HeatCapacitor;

model Conductor
  parameter Real G = 1;
  HeatPort port_a;
  HeatPort port_b;
equation
  port_a.Q_flow = G * (port_a.T - port_b.T);
  port_a.Q_flow + port_b.Q_flow = 0;
end Conductor;

model TemperatureSource
  parameter Real T = 400;
  HeatPort port;
equation
  port.T = T;
end TemperatureSource;
"""


TWO_MASSES = f"""{_THERMAL}
model TwoMasses
  HeatCapacitor hot(C = 15, T_start = 373.15);
  HeatCapacitor cold(C = 15, T_start = 273.15);
  Conductor wall(G = 10);
equation
  connect(hot.port, wall.port_a);
  connect(wall.port_b, cold.port);
end TwoMasses;
"""


def chain(pairs):
    parts, connections, port = ["TemperatureSource source;"], [], "source.port"
    for i in range(pairs):
        parts += [f"Conductor wall{i};", f"HeatCapacitor mass{i};"]
        connections += [f"connect({port}, wall{i}.port_a);"]
        port = f"mass{i}.port"
        connections += [f"connect(wall{i}.port_b, {port});"]
    return "\n".join([_THERMAL, "model Chain", *parts, "equation", *connections, "end Chain;"])


def rod(cells, k):
    return f"""
    model Rod
      constant Integer n = {cells};
      parameter Real k = {float(k)};
      Real T[n](each start = {p.ROD_START}, each fixed = true);
    equation
      der(T[1]) = k * ({p.ROD_END} - 2 * T[1] + T[2]);
      der(T[2:n - 1]) = k * (T[1:n - 2] - 2 * T[2:n - 1] + T[3:n]);
      der(T[n]) = k * (T[n - 1] - T[n]);
    end Rod;
    """


def display_case():
    goods, air, wall, charge = p.CASE_START
    share = p.PERIOD / p.TI
    return f"""
    model DisplayCase
      Real goods(start = {goods}, fixed = true);
      Real air(start = {air}, fixed = true);
      Real wall(start = {wall}, fixed = true);
      Real charge(start = {charge}, fixed = true);
      discrete Real command(start = {p.BIAS}, fixed = true);
      discrete Real opening(start = {p.BIAS}, fixed = true);
      discrete Real integral(start = 0, fixed = true);
      discrete Real load(start = {p.LOADS[0]}, fixed = true);
    equation
      {p.C_GOODS} * der(goods) = {p.G_GOODS} * (air - goods);
      {p.C_AIR} * der(air) = load - {p.G_GOODS} * (air - goods) - {p.G_WALL} * (air - wall);
      {p.C_WALL} * der(wall) = {p.G_WALL} * (air - wall)
        - {p.G_EVAPORATOR} * charge * max(wall - {p.T_EVAP}, 0);
      der(charge) = opening * {p.M_FLOW_MAX} * max(1 - charge, 0)
        - {p.G_EVAPORATOR / p.LATENT_HEAT} * charge * max(wall - {p.T_EVAP}, 0);
      when sample(0, {p.PERIOD}) then
        command = {p.BIAS} + pre(integral) + {(1 + share) * p.GAIN} * (air - {p.SETPOINT});
        opening = min(max(command, 0), 1);
        integral = pre(integral) + {share * p.GAIN} * (air - {p.SETPOINT})
          + {share / (1 + share)} * (opening - command);
        load = if mod(time + 1, {2 * p.SHIFT}) < {p.SHIFT} then {p.LOADS[0]} else {p.LOADS[1]};
      end when;
    end DisplayCase;
    """
