#include "toeplitz/toeplitz.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "operator/thresholds.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

// A wide band pays only while it is short beside a rank's rows.
constexpr Index always_banded = 64, widest_chosen_band = 1024;

}  // namespace

std::string_view Toeplitz::best_kernel() const {
  const Index width = std::max(entries_->lower, entries_->upper);
  const bool banded = width <= always_banded ||
                      (width <= widest_chosen_band && 16 * width * layout().ranks() <= n());
  return banded ? "banded" : "blocked";
}

Band Toeplitz::band() const {
  const Entries& A = *entries_;
  if (std::max(A.lower, A.upper) > widest_band) {
    throw InputError("the banded kernel takes at most " + std::to_string(widest_band) +
                     " diagonals on a side, and this matrix has " +
                     std::to_string(std::max(A.lower, A.upper)) + ": use the blocked kernel");
  }
  return band(A.lower, A.upper);
}

Band Toeplitz::band(Index lower, Index upper) const {
  const Entries& A = *entries_;
  const auto below = leading_rows(layout(), A.column, lower + 1);
  const auto above = A.hermitian ? below : leading_rows(layout(), A.row, upper + 1);
  Band band{lower, upper, {}, real()};
  for (Index k = upper; k > 0; --k) band.a.push_back(A.hermitian ? conj(above[k]) : above[k]);
  band.a.insert(band.a.end(), below.begin(), below.end());
  return band;
}

std::optional<Band> Toeplitz::band_within(double error, Index widest) {
  const Entries& A = *entries_;
  const double threshold = error / static_cast<double>(A.lower + A.upper + 1);
  const auto last = [&](Span side, Index nonzero) {
    return last_above(layout(), side.part(0, overlap(layout().rows(), {0, nonzero + 1}).size()),
                      threshold);
  };
  const Index lower = last(A.column, A.lower), upper = A.hermitian ? lower : last(A.row, A.upper);
  if (std::max(lower, upper) > widest) return std::nullopt;
  return band(lower, upper);
}

const std::shared_ptr<DistributedFft>& Toeplitz::distributed_fft() {
  KernelWorkspace& work = *workspace_;
  if (!work.fft) {
    const LoggedEvent event("ToeplitzPlan");
    work.fft =
        work.kernel == "fftw" ? make_fftw_mpi_fft(layout()) : make_blocked_fft(layout(), sharing());
  }
  return work.fft;
}

std::unique_ptr<Kernel> Toeplitz::make_kernel() {
  if (uses_row_layout()) return make_banded_convolution(layout(), band());
  return std::make_unique<FftConvolution>(distributed_fft(), entries_->diagonals());
}

const Enclosure& Toeplitz::enclosure() {
  if (enclosure_) return *enclosure_;
  Kernel& T = kernel();
  const LoggedEvent event("ToeplitzEnclosure");
  if (uses_row_layout()) {
    T.visit_spectrum([&](Span samples) {
      const Complex* curve = samples.complex_data();
      enclosure_.emplace(std::vector(curve, curve + samples.size), hermitian());
    });
  } else {
    Enclosure W(hermitian());
    T.visit_spectrum([&](Span eigenvalues) { W.take_in(eigenvalues, real()); });
    W.join(comm());
    enclosure_ = W;
  }
  // Partial Fourier sums overshoot at a jump; the range of the symbol itself does not.
  if (const auto& symbol = entries_->symbol; symbol && !is_diagonal()) {
    enclosure_->intersect(range_of(*symbol, hermitian()));
  }
  if (entries_->range && !is_diagonal()) enclosure_->intersect(*entries_->range);
  return *enclosure_;
}

WholeMatrix Toeplitz::whole_matrix(bool /*balanced*/) {
  const std::vector<Complex> column = leading_rows(layout(), entries_->column, n()),
                             row = leading_rows(layout(), first_row(entries_->diagonals()), n());
  WholeMatrix whole{layout().rank() == 0 ? n() : 0};
  whole.rough.assign(n(), entries_->from_symbol() ? std::sqrt(enclosure().radius()) : 0);
  collectively(comm(), [&] { whole.M = LocalVector(whole.order * whole.order, real()); });
  for (Index k = 0; k < whole.order; ++k) {
    for (Index j = 0; j < n(); ++j) whole.M.set(j + k * n(), j >= k ? column[j - k] : row[k - j]);
  }
  return whole;
}

void Toeplitz::own_product(Span x, Span y, const Update& update) {
  Kernel& T = kernel();
  const LoggedEvent event("ToeplitzProduct");
  T.apply(x, y, update);
}

void Toeplitz::row_product(Span x, Span y) {
  Kernel& T = kernel();
  const LoggedEvent event("ToeplitzProduct");
  T.multiply(x, y);
}

std::optional<Triangular> Toeplitz::triangular() const {
  if (entries_->lower > 0 && entries_->upper > 0) return std::nullopt;
  return Triangular{entries_->a0, entries_->lower + entries_->upper};
}

Index Toeplitz::solve_cost() const {
  if (!uses_row_layout()) return threshold::line_solve;
  const bool narrow = std::max(entries_->lower, entries_->upper) <= threshold::narrow_band;
  return narrow ? threshold::stencil_solve : threshold::wide_band_solve;
}

// Its entries are a_k exp(s k).
std::shared_ptr<Operator> Toeplitz::balanced(double s, Complex shift) {
  const Index first = layout().rows().first;
  LocalVector column(entries_->column, real() && shift.imag() == 0),
      row(first_row(entries_->diagonals()), column.real);
  weigh(column, first, s);
  weigh(row, first, -s);
  if (!(norm_of(comm(), column) + norm_of(comm(), row) < 1e290)) return nullptr;
  if (first == 0 && column.size > 0) column.set(0, column[0] - shift);
  Entries B =
      entries_from_column_and_row(layout(), std::move(column), std::move(row), entries_->source);
  return std::make_shared<Toeplitz>(std::make_shared<Entries>(std::move(B)), workspace_);
}

// The circle |x| = exp(s) must hold as many roots of x^upper (a(x) - z) as there are diagonals
// above.
double Toeplitz::unwinding_exponent(Complex z) {
  if (hermitian() || std::max(entries_->lower, entries_->upper) > always_banded) return 0;
  Band p = band();
  p.a[p.upper] -= z;
  DenseMatrix companion(p.lower + p.upper);
  for (Index k = 0; k < companion.order(); ++k) {
    companion(0, k) = -p(p.lower - 1 - k) / p(p.lower);
    if (k > 0) companion(k, k - 1) = 1;
  }
  std::vector<double> logs{-infinity, infinity};
  for (const Complex root : eigenvalues(companion)) {
    logs.push_back(is_finite(root) ? std::log(std::abs(root)) : 0);
  }
  std::sort(logs.begin(), logs.end());
  const double low = logs[p.upper], high = logs[p.upper + 1], unit = 1 / static_cast<double>(n());
  const double margin = std::min(2 * unit, (high - low) / 2);
  // s is rounded to single precision so that the products s k are exact.
  double s = static_cast<float>(low > 0 ? low + margin : std::min(0.0, high - margin));
  check_mpi(MPI_Bcast(&s, 1, MPI_DOUBLE, 0, comm()));
  return std::abs(s) > 8 * unit && std::abs(s) < 40 ? s : 0;
}

// The symbol is approximated by at most 64 diagonals on each side.
bool Toeplitz::winds_round(Complex z) {
  constexpr Index most_diagonals = 64, samples = 2048;
  const Band a =
      band(std::min(entries_->lower, most_diagonals), std::min(entries_->upper, most_diagonals));
  const auto symbol = [&](Index j) {
    const Complex x = unit_root(j, samples);
    Complex sum = 0;
    for (Index k = a.lower; k >= -a.upper; --k) sum = sum * x + a(k);
    return sum * unit_root(-j * a.upper, samples) - z;
  };
  double angle = 0;
  bool clear = true;  // whether the curve stays over two steps away from z
  Complex last = symbol(0);
  for (Index j = 1; j <= samples && clear; ++j) {
    const Complex ratio = symbol(j) / last;
    clear = std::abs(ratio - 1.0) < 0.5;
    angle += std::arg(ratio);
    last *= ratio;
  }
  return on_all(comm(), clear && std::abs(angle) > pi);
}

void Toeplitz::view(PetscViewer viewer) {
  view_operator(*this, viewer, entries().source, {describe_kernel()});
}

}  // namespace toepfun
