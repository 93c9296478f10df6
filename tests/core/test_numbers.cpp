#include <permea/core/parallel.hpp>
#include <permea/core/smooth_function.hpp>
#include <permea/core/tensor.hpp>

#include "testing.hpp"

using namespace permea;

TEST_CASE("batched functions agree with the standard library", "[core]") {
  Random random;
  double worst = 0;
  const auto compare = [&](const detail::Batch& got, double expected) {
    for (const int lane : {0, detail::Batch::lanes - 1})
      worst = worse(worst, std::abs(got[lane] / expected - 1));
  };
  for (int sample = 0; sample < 5000; ++sample) {
    const double wide = random(-700, 700);
    const double small = random(-1, 1) * std::exp(random(-40, 0));
    for (const double x : {wide, small}) {
      compare(exp(detail::Batch(x)), std::exp(x));
      compare(expm1(detail::Batch(x)), std::expm1(x));
    }
    for (const double x : {std::exp(wide), small}) compare(log1p(detail::Batch(x)), std::log1p(x));
    for (const double x : {std::exp(wide), random(0.5, 2)}) compare(log(detail::Batch(x)), std::log(x));
  }
  CHECK(worst < 1e-15);
}

TEST_CASE("batched functions have the right limits", "[core]") {
  using detail::Batch;
  CHECK(exp(Batch(-HUGE_VAL))[0] == 0);
  CHECK(exp(Batch(1000))[0] == HUGE_VAL);
  CHECK(exp(Batch(0))[0] == 1);
  CHECK(expm1(Batch(-1e9))[0] == -1);
  CHECK(log(Batch(0))[0] == -HUGE_VAL);
  CHECK(log(Batch(1))[0] == 0);
  CHECK(log1p(Batch(-1))[0] == -HUGE_VAL);
  CHECK(log1p(Batch(HUGE_VAL))[0] == HUGE_VAL);
  CHECK(std::isnan(log(Batch(-1))[0]));
  CHECK(std::isnan(exp(Batch(NAN))[0]));
  CHECK(std::isnan(log(Batch(NAN))[0]));
}

TEST_CASE("dual numbers agree with difference quotients", "[core]") {
  const auto f = [](const Dual<double, 2>& x, const Dual<double, 2>& y) {
    return pow(x, 2.5) * exp(-y) / (1 + sqrt(x)) + log(x * y) - expm1(y) * log1p(x) + sin(x) * cos(y) +
           3 / tanh(x) + erfc(x - y) + 2 * erf(y) + atan(x) + pow(x, y) + abs(y - x) * min(x, y) -
           max(x, 0.1);
  };
  const auto both = f(Dual<double, 2>::variable(0.7, 0), Dual<double, 2>::variable(0.4, 1));
  const double h = 1e-6;
  CHECK_THAT(both.derivative[0], WithinRel((f(0.7 + h, 0.4).value - f(0.7 - h, 0.4).value) / (2 * h), 1e-8));
  CHECK_THAT(both.derivative[1], WithinRel((f(0.7, 0.4 + h).value - f(0.7, 0.4 - h).value) / (2 * h), 1e-8));
  CHECK(pow(Dual<>::variable(0), 2.0).derivative[0] == 0);
  CHECK(pow(Dual<>::variable(0), 1.0).derivative[0] == 1);
}

TEST_CASE("a tensor must be symmetric and positive definite, at any scale", "[core]") {
  const auto check = [](const Tensor& tensor) { return [=] { tensor.require_positive_definite(2, "K"); }; };
  CHECK_NOTHROW(check(Tensor::diagonal({1e-20, 1e-30}))());
  CHECK_NOTHROW(check({{1.5e-20, 0.5e-20}, {0.5e-20, 1.5e-20}})());
  check_refusal(check({{1, 2}, {2, 1}}), {"K", "not positive definite"});
  check_refusal(check({{1e-20, 1e-21}, {0, 1e-20}}), {"not symmetric"});
  check_refusal(check(Tensor::diagonal({1, NAN})), {"not finite"});
  check_refusal(check(Tensor::diagonal({1, 1, 1})), {"2 coordinates"});
  check_refusal(check(-1), {"positive"});
}

TEST_CASE("parallel loops cover their range and pass exceptions on", "[core]") {
  const Index size = 100001;
  CHECK(detail::sum_terms(size, [](Index i) { return 1.0 * i; }) == 5000050000.0);
  check_refusal([&] { detail::parallel_for(size, [](Index i) { detail::require(i != 99999, "at ", i); }); },
                {"at 99999"});
}
