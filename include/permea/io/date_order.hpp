#pragma once

#include <cstdint>

namespace permea {

/// Of a date such as 01/02/2024.
enum class DateOrder : std::uint8_t { unknown, day_first, month_first };

}  // namespace permea
