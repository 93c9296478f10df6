#include <permea/core/parallel.hpp>
#include <permea/core/smooth_function.hpp>
#include <permea/core/tensor.hpp>

#include "testing.hpp"

using namespace permea;

namespace {

/// A function of a Batch, in the instructions that have been chosen. Its first and last lanes must agree.
double batched(const auto& function, double x) {
  return detail::dispatch<detail::Instructions::avx512>([&](auto set) {
    using Batch = detail::Batch<decltype(set)::value>;
    const Batch result = function(Batch(x));
    return std::isnan(result[0]) || result[0] == result[Batch::lanes - 1] ? result[0] : -42;
  });
}

double batch_exp(double x) {
  return batched([](const auto& batch) { return exp(batch); }, x);
}
double batch_expm1(double x) {
  return batched([](const auto& batch) { return expm1(batch); }, x);
}
double batch_log(double x) {
  return batched([](const auto& batch) { return log(batch); }, x);
}
double batch_log1p(double x) {
  return batched([](const auto& batch) { return log1p(batch); }, x);
}

}  // namespace

TEST_CASE("batched functions agree with the standard library", "[core]") {
  Random random;
  double worst = 0;
  const auto compare = [&](double got, double expected) {
    worst = worse(worst, std::abs(got / expected - 1));
  };
  for (int sample = 0; sample < 5000; ++sample) {
    const double wide = random(-700, 700);
    const double small = random(-1, 1) * std::exp(random(-40, 0));
    for (const double x : {wide, small}) {
      compare(batch_exp(x), std::exp(x));
      compare(batch_expm1(x), std::expm1(x));
    }
    for (const double x : {std::exp(wide), small}) compare(batch_log1p(x), std::log1p(x));
    for (const double x : {std::exp(wide), random(0.5, 2)}) compare(batch_log(x), std::log(x));
  }
  CHECK(worst < 1e-15);
}

TEST_CASE("batched functions have the right limits", "[core]") {
  CHECK(batch_exp(-HUGE_VAL) == 0);
  CHECK(batch_exp(1000) == HUGE_VAL);
  CHECK(batch_exp(0) == 1);
  CHECK(batch_expm1(-1e9) == -1);
  CHECK(batch_log(0) == -HUGE_VAL);
  CHECK(batch_log(1) == 0);
  CHECK(batch_log1p(-1) == -HUGE_VAL);
  CHECK(batch_log1p(HUGE_VAL) == HUGE_VAL);
  CHECK(std::isnan(batch_log(-1)));
  CHECK(std::isnan(batch_exp(NAN)));
  CHECK(std::isnan(batch_log(NAN)));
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
