#include <permea/materials/random_field.hpp>

#include "testing.hpp"

using namespace permea;

TEST_CASE("the sample covariance of a random field is Matern's", "[materials]") {
  const double smoothness = GENERATE(0.5, 1.5);
  const int dimension = GENERATE(2, 3);
  const double range = 2;
  const int size = dimension == 2 ? 400 : 56;
  const double width = dimension == 2 ? 0.5 : 1;
  const GaussianField field(
      {{3, range, smoothness}, {}, (size * width * Point(1, 1, 1)).truncated(dimension), 7, width});
  for (const Point& lag : {Point(), Point(1, 0), Point(0, 2), Point(1, 1, dimension - 2), Point(8, 0)}) {
    double sum = 0;
    const int span = size - static_cast<int>(8 / width);
    const int samples = static_cast<int>(std::pow(span, dimension));
    for (int i = 0; i < samples; ++i) {
      const std::array voxel{i % span, i / span % span, i / span / span};
      const Point x = width * Point(voxel[0] + 0.5, voxel[1] + 0.5, voxel[2] + 0.5);
      sum += field(x) * field(x + lag);
    }
    const double z = 2 * std::sqrt(smoothness) * lag.norm() / range;
    // The closed forms for these orders. The margin is about four standard errors.
    CHECK_THAT(sum / samples, WithinAbs(3 * (smoothness == 0.5 ? 1 : 1 + z) * std::exp(-z), 0.15));
  }
}

TEST_CASE("a random field depends on its seed, and on nothing else", "[materials]") {
  RandomFieldOptions options{.covariance = {1, 0.3, 1.5}, .upper = {1, 1}, .seed = 1};
  const Point x(0.3, 0.8);
  const double first = GaussianField(options)(x);
  CHECK(GaussianField(options).log_normal(5)(x) == 5 * std::exp(first));
  options.seed = 2;
  CHECK(GaussianField(options)(x) != first);
  options.covariance.range = 0;
  check_refusal([&] { return GaussianField(options); }, {"range"});
}
