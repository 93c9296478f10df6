#pragma once

#include <string>
#include <vector>

#include "permea/materials/soil.hpp"

namespace permea {

PERMEA_SETUP PERMEA_INLINE const SoilTexture& soil_texture(std::string_view name) {
  std::string words = detail::lower_case(name);
  std::replace_if(
      words.begin(), words.end(), [](char c) { return c == '-' || c == '_'; }, ' ');
  std::vector<std::string> known;
  for (const SoilTexture& texture : soil_textures) {
    if (texture.name == words) return texture;
    known.emplace_back(texture.name);
  }
  throw InputError(detail::text("There is no soil texture ", detail::quote(name), ". ",
                                detail::alternatives(words, known)));
}

PERMEA_SETUP PERMEA_INLINE Soil soil_catalogue(std::string_view name) {
  const SoilTexture& texture = soil_texture(name);
  return {.porosity = texture.porosity,
          .permeability = Fluid{}.permeability(texture.conductivity / units::day),
          .retention = Retention(VanGenuchten{.alpha = texture.alpha, .n = texture.n}).unsmoothed(),
          .residual_saturation = texture.residual_water_content / texture.porosity};
}

}  // namespace permea
