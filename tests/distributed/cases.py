"""Small cases whose wells, interfaces and boundaries are cut by the partition of their box."""

# Its longest side is upright, so every partition cuts an upright well. The shear makes fluxes multipoint ones.
BLOCK = """
mesh = { upper = [50, 40, 24], cells = [5, 4, 12], map = ["x + 0.2 * y", "y", "z"] }
probe = [{ name = "middle", at = [29, 15, 12] }, { name = "corner", at = [3, 1, 23] }]
"""

DARCY = BLOCK + """
model = "darcy"
gravity = [0, 0, -9.81]
material = [{ permeability = { median = "100 mD", variance = 1, range = "20 m" } }]
boundary = [{ on = "xmin", head = "30 + 0.1 * y" }, { on = "xmax", head = 28, leakage = 1e-7 },
            { on = "zmax", inflow = 1e-8 }]
source = [{ where = "z < 13", rate = "1e-10 * x" }]
exact = { head = 29 }
solver = { tolerance = 1e-11 }
"""
DARCY_WELLS = """
well = [{ name = "pump", at = [28, 15], radius = 0.1, rate = -1e-4 },
        { name = "shaft", at = [41, 35], radius = 0.1, head = 31 }]
"""

TIGHT = "solver = { tolerance = 1e-10, balance_tolerance = 1e-9 }\n"

RICHARDS = TIGHT + """
model = "richards"
mesh = { upper = [1.2, 1.6], cells = [12, 16], map = ["x + 0.1 * y", "y"] }
initial = { water_table = 0.3 }
material = [{ soil = "loam" }, { name = "lens", where = "y > 0.8 && y < 1.1 && x < 0.95", soil = "sandy loam" }]
roots = [{ where = "y > 0.7", transpiration = "4 mm/day" }]
time = { end = "6 h", step = "30 min" }
output = { every = "3 h" }
probe = [{ name = "top", at = [0.7, 1.55] }]
exact = { saturation = 1 }
boundary = [{ on = "xmax", type = "seepage" }, { on = "xmin", where = "y < 0.5", water_table = 0.5 }, { SKY }]
""".replace("SKY", 'name = "sky", on = "ymax", type = "atmosphere", rain = "1e-5 * (t < 14400)", '
                   'evaporation = "3 mm/day", maximum_ponding = 0.002')

COMPRESSIBLE = BLOCK + TIGHT + """
model = "compressible"
gravity = [0, 0, -9.81]
fluid = { compressibility = 1e-8, reference_pressure = 1e7 }
initial = { pressure = 1e7 }
material = [{ porosity = 0.2, permeability = "1e-15 * (1 + z)" },
            { where = "z < 8", porosity = 0.1, permeability = 5e-14, compressibility = 1e-9 }]
well = [{ name = "pump", at = [28, 15], radius = 0.1, rate = -0.5 },
        { name = "shaft", at = [41, 35], radius = 0.1, pressure = 1.02e7 }]
time = { end = "1 h", step = "15 min" }
"""

TWO_PHASE = BLOCK + TIGHT + """
model = "two-phase"
gravity = [0, 0, -9.81]
nonwetting = { density = 800, viscosity = 3e-3 }
initial = { pressure = 1e7, saturation = 0.3 }
time = { end = "30 day", step = "6 day" }
well = [{ name = "injector", at = [7, 5], radius = 0.1, rate = "20 m3/day" },
        { name = "producer", at = [51, 35], radius = 0.1, pressure = 1e7 }]

[[material]]
porosity = 0.2
permeability = "200 mD"
retention = { law = "brooks-corey", entry_pressure = 3000, exponent = 2 }

[[material]]
where = "z < 12"
porosity = 0.15
permeability = "50 mD"
retention = { law = "brooks-corey", entry_pressure = 5000, exponent = 2 }
"""

# In the flow of RICHARDS.
SOLUTE = RICHARDS.replace('soil = "', 'dispersivity = [0.05, 0.01], diffusion = 1e-8, decay = 1e-6, soil = "').replace(
    "maximum_ponding", "concentration = 1, maximum_ponding") + "transport = {}\n"

PLUME = TIGHT + """
model = "transport"
mesh = { upper = [2, 1], cells = [12, 6], shape = "simplex" }
transport = { velocity = [1e-5, 3e-6] }
time = { end = "6 h", step = "1 h" }
boundary = [{ on = "xmin", concentration = "y < 0.5" },
            { on = "xmax", type = "outflow" }, { on = "ymax", type = "outflow" }]

[[material]]
porosity = 0.3
dispersivity = [0.2, 0.05]

[[material]]
where = "x < 0.4"
porosity = 0.3
dispersivity = [0.2, 0.05]
decay = 1e-5
bulk_density = 1500
isotherm = { law = "freundlich", coefficient = 1e-4, exponent = 0.7 }
"""

# Of three ranks, the middle one has no face of the boundary.
COLUMN = """
model = "richards"
mesh = { upper = [1.5], cells = [30] }
initial = { pressure_head = -20 }
material = [{ soil = "sand" }, { where = "x < 1", soil = "loam" }]
boundary = [{ on = "xmax", pressure_head = 0 }, { on = "xmin", type = "free-drainage" }]
time = { end = "6 h", step = "10 min" }
""" + TIGHT

AQUIFER = TIGHT + """
model = "aquifer"
mesh = { upper = [400, 300], cells = [12, 9] }
initial = { steady = true }
boundary = [{ on = "xmin", head = 10, concentration = 1 }]
source = [{ rate = 2e-9 }]
well = [{ name = "pump", at = [210, 150], radius = 0.2, rate = "-1e-3 * (1 + t / 1e7)" }]
transport = {}
time = { end = "100 day", step = "20 day" }

[[material]]
bottom = "0.01 * x"
top = 9
conductivity = 1e-4
specific_yield = 0.2
discharge = "1e-7 * (x < 50)"
dispersivity = [20, 4]
"""

BRINE = TIGHT + """
model = "darcy"
mesh = { upper = [2, 1], cells = [16, 8], map = ["x + 0.1 * y", "y"] }
gravity = [0, -9.81]
transport = { density_slope = 0.7 }
material = [{ permeability = 1e-9, porosity = 0.35, dispersivity = [0.1, 0.01], diffusion = 1e-6 }]
boundary = [{ on = "xmin", inflow = 6.6e-5 },
            { on = "xmax", pressure = "1024.5 * 9.81 * (1 - y)", concentration = 35 }]
time = { end = "1 h", step = "10 min" }
probe = [{ name = "toe", at = [1.7, 0.1] }]
"""
