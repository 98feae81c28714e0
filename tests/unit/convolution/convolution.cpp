// Every kernel, with and without its tuned paths, against direct sums.
#include "convolution/dft.hpp"
#include "convolution/fft_grid.hpp"
#include "convolution/kernels.hpp"
#include "helpers.hpp"
#include "sampling/fft.hpp"

namespace toepfun::test {
namespace {

Values whole(const Layout& layout, Span part) { return leading_rows(layout, part, layout.n()); }

struct Case {
  Layout layout;
  DenseToeplitz A;
  bool real, hermitian;
};

using MakeConvolution = std::function<std::unique_ptr<Kernel>(const Case&)>;

MakeConvolution by_fft(
    const std::function<std::shared_ptr<DistributedFft>(const Layout&)>& kernel) {
  return [=](const Case& c) {
    const LocalVector column = local_part(c.layout, c.A.column, c.real);
    const LocalVector row = local_part(c.layout, c.A.row, c.real);
    return std::make_unique<FftConvolution>(kernel(c.layout),
                                            Diagonals{c.layout, column, row, c.hermitian});
  };
}

MakeConvolution blocked(int sharing) {
  return by_fft([=](const Layout& layout) { return make_blocked_fft(layout, sharing); });
}

MakeConvolution with_band(Index lower, Index upper) {
  return [=](const Case& c) {
    Band band{std::min(lower, c.A.n() - 1), std::min(upper, c.A.n() - 1), {}, c.real};
    for (Index k = -band.upper; k <= band.lower; ++k) {
      band.a.push_back(k < 0 ? c.A.row[-k] : c.A.column[k]);
    }
    return make_banded_convolution(c.layout, band);
  };
}

void expect_update_is_right(Kernel& kernel, const Case& c, bool real) {
  const Index n = c.A.n();
  const Values x = random_values(n, 1, real), y = random_values(n, 2, real);
  const Values v = random_values(n, 3, real), factors = random_values(4, 4, real);
  const auto own = [&](const Values& values) {
    LocalVector field(kernel.own_size(), real);
    kernel.from_rows(local_part(c.layout, values, false), field);
    return field;
  };
  const LocalVector own_x = own(x), own_y = own(y), own_v = own(v),
                    result(c.layout.local_size(), false);
  kernel.apply(own_x, own_y, {factors[0], factors[1], factors[2], factors[3], own_v});
  kernel.to_rows(own_y, result);
  Values exact = c.A.times(x);
  for (Index j = 0; j < n; ++j) {
    exact[j] = factors[0] * exact[j] + factors[1] * x[j] + factors[2] * y[j] + factors[3] * v[j];
  }
  EXPECT_LT(relative_error(whole(c.layout, result), exact), rounding);
}

void expect_product_is_right(Kernel& kernel, const Case& c, bool real_values, bool real_storage) {
  const Values x = random_values(c.A.n(), 5, real_values);
  const LocalVector y(c.layout.local_size(), real_storage);
  kernel.multiply(local_part(c.layout, x, real_storage), y);
  EXPECT_LT(relative_error(whole(c.layout, y), c.A.times(x)), rounding);
  EXPECT_TRUE(!(c.real && real_values) || has_real_values(y));
}

// Each order meets every kind of matrix and every split.
void expect_kernel_is_right(const MakeConvolution& make, const std::vector<Index>& orders,
                            Index lower = -1, Index upper = -1) {
  for (const Index n : orders) {
    for (int kind = 0; kind < 4; ++kind) {
      SCOPED_TRACE("n = " + std::to_string(n) + ", kind " + std::to_string(kind));
      const bool real = kind % 2 == 0, hermitian = kind < 2 && lower == upper;
      Case c{Layout(PETSC_COMM_WORLD, local_rows(n, all_splits[(kind + n) % 4])),
             random_toeplitz(n, n, real, hermitian, lower), real, hermitian};
      c.A.row = random_toeplitz(n, n, real, hermitian, upper).row;
      const auto kernel = make(c);
      EXPECT_EQ(global_sum(PETSC_COMM_WORLD, kernel->own_size()), n);
      expect_update_is_right(*kernel, c, false);
      expect_product_is_right(*kernel, c, false, false);
      if (!real) continue;
      expect_update_is_right(*kernel, c, true);
      expect_product_is_right(*kernel, c, true, false);
      expect_product_is_right(*kernel, c, true, true);
    }
  }
}

const std::vector<Index> orders{1, 2, 3, 7, 64, 65, 128, 191, 1000, 1009};

TEST(BlockedKernel, MatchesDirectSumsWithMessages) { expect_kernel_is_right(blocked(1), orders); }

TEST(BlockedKernel, MatchesDirectSumsInSharedMemory) { expect_kernel_is_right(blocked(3), orders); }

TEST(BlockedKernel, MatchesDirectSumsWhenOnlySomeRanksShareMemory) {
  expect_kernel_is_right(blocked(2), {7, 1009});
}

TEST(BlockedKernel, MatchesDirectSumsOnLargeGrids) {
  expect_kernel_is_right(blocked(3), {65536, 100003}, 3, 3);
}

TEST(BlockedKernel, MatchesTheFftwKernelOnEveryShapeOfGridInEveryInstructionSet) {
  for (const Index n :
       {256, 767, 1024, 2047, 2304, 3071, 4096, 6397, 9216, 16381, 25600, 36863, 262144}) {
    const Layout layout(PETSC_COMM_WORLD, local_rows(n, Split::uneven));
    auto kernel = make_blocked_fft(layout, 3);
    const auto expect_match = [&](bool real) {
      const Case c{layout, random_toeplitz(n, 1, real, real), real, real};
      const LocalVector x = local_part(layout, random_values(n, 2, real), real), y(x.size, real),
                        plain(x.size, real);
      by_fft(make_fftw_mpi_fft)(c)->multiply(x, plain);
      const auto test = [&] {
        by_fft([&](const Layout& /*layout*/) { return kernel; })(c)->multiply(x, y);
        add_scaled(y, -1, plain);
        EXPECT_LT(norm_of(layout.comm(), y), rounding * norm_of(layout.comm(), plain)) << n;
      };
      n < 30000 ? in_every_instruction_set(test) : test();
    };
    expect_match(false);
    if (n < 30000) expect_match(true);
  }
}

TEST(FoldedKernel, MultipliesRealPolynomialsWithASignAtTheWrapInEveryInstructionSet) {
  for (const Index n : {7, 4608, 8191}) {
    const Layout layout(PETSC_COMM_WORLD, local_rows(n, Split::uneven));
    const auto kernel = make_folded_fft(layout, 3);
    const Index m = kernel->order();
    const Values x = random_values(n, 1, true);
    Values p(n), exact(n);
    for (const Index k : {Index{0}, n / 3, n - 1}) {
      p[k] = 1 + static_cast<double>(k % 5);
      for (Index j = 0; j < n; ++j) {
        const Index i = (j + k) % (2 * m);
        if (i < n) exact[i] += (i == j + k ? 1.0 : -1.0) * static_cast<double>(m) * p[k] * x[j];
      }
    }
    in_every_instruction_set([&] {
      const LocalVector u(kernel->own_size(), true), v(u.size, true), y(layout.local_size(), true);
      kernel->from_rows(local_part(layout, p, true), u);
      const LocalVector spectrum = kernel->transform(u, false);
      kernel->from_rows(local_part(layout, x, true), u);
      kernel->convolve(spectrum, nullptr, u, v, {});
      kernel->to_rows(v, y);
      EXPECT_LT(relative_error(whole(layout, y), exact), rounding) << n;
    });
  }
}

TEST(FftwKernel, MatchesDirectSums) { expect_kernel_is_right(by_fft(make_fftw_mpi_fft), orders); }

TEST(BandedKernel, MatchesDirectSumsForNarrowAndWideBands) {
  for (const auto& [lower, upper] :
       {std::pair{0, 0}, {1, 1}, {3, 0}, {0, 9}, {64, 64}, {20, 300}}) {
    expect_kernel_is_right(with_band(lower, upper), {1, 2, 7, 67, 1009, 4099}, lower, upper);
  }
}

TEST(BandedKernel, NoticesOneComplexValueAmongRealOnes) {
  const Case c{Layout(PETSC_COMM_WORLD, local_rows(9001, Split::even)),
               random_toeplitz(9001, 1, true, true, 40), true, true};
  Values x = random_values(9001, 2, true);
  x[4499] = {0, 1};
  const LocalVector y(c.layout.local_size(), false);
  with_band(40, 40)(c)->multiply(local_part(c.layout, x, false), y);
  EXPECT_LT(relative_error(whole(c.layout, y), c.A.times(x)), rounding);
}

TEST(Kernels, MatchDirectSumsWithoutAvx2) {
  const bool available = std::exchange(use_avx2(), false);
  const bool wide = std::exchange(use_avx512(), false);
  expect_kernel_is_right(blocked(3), {7, 1009});
  expect_kernel_is_right(with_band(2, 1), {1009}, 2, 1);
  expect_kernel_is_right(with_band(40, 40), {1009}, 40, 40);
  use_avx2() = available;
  use_avx512() = wide;
}

TEST(Kernels, SpreadAPrimeOrderOverAllRanks) {
  const Index n = 100003;
  const Layout layout(PETSC_COMM_WORLD, local_rows(n, Split::all_on_last));
  const std::shared_ptr<DistributedFft> by_strips = make_blocked_fft(layout, 1);
  for (const auto& kernel : {by_strips, make_fftw_mpi_fft(layout)}) {
    EXPECT_LT(kernel->own_size(), 1.1 * n / layout.ranks());
  }
}

TEST(Dft, MatchesItsDefinitionAtAnyLength) {
  for (const Index n : {1, 2, 7, 128, 211}) {
    const Layout layout(PETSC_COMM_WORLD, local_rows(n, Split::first_empty));
    const Values x = random_values(n, 6, false);
    Values forward(n), backward(n);
    for (Index k = 0; k < n; ++k) {
      for (Index j = 0; j < n; ++j) {
        const Complex w = std::polar(1.0, 2 * pi * static_cast<double>(j * k % n) / n);
        forward[k] += x[j] * std::conj(w);
        backward[k] += x[j] * w;
      }
    }
    Dft dft(make_blocked_fft(layout, 1));
    const LocalVector part = local_part(layout, x, false);
    EXPECT_LT(relative_error(whole(layout, dft.forward(part)), forward), rounding);
    EXPECT_LT(relative_error(whole(layout, dft.backward(part)), backward), rounding);
  }
}

TEST(FftGrid, CountsAndAnglesDoNotOverflowBeyondTwoToThe31) {
  for (const Index n : {(Index{1} << 31) + 11, (Index{1} << 40) - 87}) {
    const FftGrid grid = choose_grid(n, 1024);
    EXPECT_GE(grid.order(), n);
    EXPECT_LT(grid.order(), n + n / 4);
    Index total = 0;
    for (int rank = 0; rank < 1024; ++rank) {
      const Range strips = share_of(grid.strips(), rank, 1024);
      const Index own = grid.count_before(strips.end, n) - grid.count_before(strips.first, n);
      EXPECT_LT(own, n / 700);
      total += own;
    }
    EXPECT_EQ(total, n);
    EXPECT_LT(std::abs(unit_root(-7 * n, 12 * n) - Complex(-std::sqrt(0.75), 0.5)), 2 * epsilon);
  }
}

}  // namespace
}  // namespace toepfun::test
