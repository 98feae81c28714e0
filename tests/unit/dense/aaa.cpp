#include "dense/aaa.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "dense/tall_matrix.hpp"

namespace toepfun {
namespace {

template <class Scalar>
Scalar barycentric_value(const Barycentric<Scalar>& r, Scalar z) {
  Scalar n = 0, d = 0;
  for (std::size_t j = 0; j < r.z.size(); ++j) {
    n += r.w[j] * r.f[j] / (z - r.z[j]);
    d += r.w[j] / (z - r.z[j]);
  }
  return n / d;
}

TEST(Aaa, FindsThePolesOfARationalFunctionFromSamplesThatRepeat) {
  const std::vector<Complex> exact = {{1.5, 0.5}, {-2, 0}, {0.1, -1.2}};
  std::vector<Aaa<Complex>::Sample> samples;
  for (int i = 0; i < 200; ++i) {
    const Complex z = std::polar(1.0, 2 * pi * (i % 100) / 100);
    samples.push_back({z, (z * z + 3.0) / (z - exact[0]) / (z - exact[1]) / (z - exact[2])});
  }
  Aaa<Complex> aaa(samples);
  for (int m = 1; m < 4; ++m) EXPECT_GT(aaa.step(), 1e-3);
  EXPECT_LT(aaa.step(), 1e-13);
  const std::vector<Complex> poles = poles_within(aaa.approximant(), 30);
  ASSERT_EQ(poles.size(), 3U);
  for (const Complex pole : exact) {
    const auto is_it = [&](Complex z) { return std::abs(z - pole) < 1e-12; };
    EXPECT_EQ(std::count_if(poles.begin(), poles.end(), is_it), 1) << pole;
  }
  EXPECT_EQ(poles_within(aaa.approximant(), 1.4).size(), 1U);
}

TEST(Aaa, ReachesARelativeErrorOverManyScalesInRealArithmetic) {
  std::vector<Aaa<double>::Sample> samples;
  for (int i = 0; i <= 600; ++i) {
    const double x = std::pow(10, -i / 60.0);
    samples.push_back({x, std::sqrt(x), 1e-9 * std::sqrt(x)});
  }
  Aaa<double> aaa(samples);
  for (int m = 1; aaa.step() > 1; ++m) ASSERT_LT(m, 70);
  for (int i = 0; i < 70; ++i) {
    const double x = 1.1e-10 * std::pow(1.37, i);
    EXPECT_NEAR(barycentric_value(aaa.approximant(), x) / std::sqrt(x), 1, 2e-9) << x;
  }
}

TEST(Aaa, GivesAnInfiniteErrorForAValueThatIsUndefined) {
  Aaa<double> aaa({{0, 1}, {1, 2}, {2, std::nan("")}, {3, 4}});
  EXPECT_EQ(aaa.step(), infinity);
}

TEST(TallMatrix, SolvesForColumnsOfAnySizeAndSharesBetweenEqualOnes) {
  const std::vector<double> x = {1, 2, 3, 4, 5};
  TallMatrix<double> A;
  A.add_column(x, [](double) { return 1e-100; });
  A.add_column(x, [](double t) { return 1e100 * t; });
  A.add_column(x, [](double t) { return 1e100 * t; });
  const std::vector<double> c = A.least_squares({5, 7, 9, 11, 13}, 1e-14);
  ASSERT_EQ(c.size(), 3U);
  EXPECT_NEAR(c[0] * 1e-100, 3, 1e-13);
  EXPECT_NEAR(c[1] * 1e100, 1, 1e-13);
  EXPECT_NEAR(c[2] * 1e100, 1, 1e-13);
}

}  // namespace
}  // namespace toepfun
