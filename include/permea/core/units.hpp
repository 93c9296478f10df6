#pragma once

/// Each unit is its value in SI: multiply to put a quantity in, divide to read it out.
namespace permea::units {

inline constexpr double metre = 1;
inline constexpr double centimetre = 1e-2;
inline constexpr double millimetre = 1e-3;
inline constexpr double kilometre = 1e3;
inline constexpr double foot = 0.3048;

inline constexpr double second = 1;
inline constexpr double minute = 60;
inline constexpr double hour = 3600;
inline constexpr double day = 86400;
inline constexpr double year = 365.25 * day;

inline constexpr double pascal = 1;
inline constexpr double kilopascal = 1e3;
inline constexpr double bar = 1e5;
inline constexpr double atmosphere = 101325;
inline constexpr double psi = 6894.757293168361;

inline constexpr double centipoise = 1e-3;
inline constexpr double darcy = 1e-7 / atmosphere;
inline constexpr double millidarcy = 1e-3 * darcy;

/// m/s2. It turns heads into pressures and conductivities into permeabilities, whatever a model's gravity.
inline constexpr double gravity = 9.81;

}  // namespace permea::units
