#include "corners/fourier_form.hpp"

#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"
#include "corners/fourier_spectra.hpp"
#include "corners/partition.hpp"
#include "dense/lapack.hpp"

namespace toepfun {
namespace {

// Entries are rough if their noise exceeds this share of A's norm.
constexpr double roughest = 1e-10;

// A spectral line below this share of the spectrum's typical size may count as noise.
constexpr double faintest_line = 3e-13;

// c and u are summed directly for a band with at most this many diagonals on each side.
constexpr Index widest_summed = 16;

// Far from the main diagonal, smooth entries are locally a sum of a few waves, so a Hankel matrix
// of them is numerically singular. Noise keeps its smallest singular values from zero, and is
// sqrt(n) times larger in the spectrum. This test rejects measured entries before any transform.
bool is_plainly_noisy(const Layout& layout, Span side, double radius) {
  constexpr int order = 32;
  if (layout.n() < 64 * Index{order}) return false;
  std::array<Complex, 2 * order - 1> a{};
  const Index first = layout.n() / 3;
  const Range mine = overlap(layout.rows(), {first, first + 2 * order - 1});
  for (Index k = mine.first; k < mine.end; ++k) a[k - first] = side[k - layout.rows().first];
  reduce_in_place(layout.comm(), a.data(), a.size(), MPI_SUM);
  DenseMatrix H(order);
  for (int j = 0; j < order; ++j) std::copy_n(&a[j], order, &H(0, j));
  std::array<double, order> sigma{}, unused{};
  LAPACKE_zgesvd(LAPACK_COL_MAJOR, 'N', 'N', order, order, H.data(), order, sigma.data(), nullptr,
                 1, nullptr, 1, unused.data());
  return on_any(layout.comm(), sigma[order - 4] * std::sqrt(layout.n()) > roughest * radius);
}

}  // namespace

FormFit::FormFit(const PanelSamples& samples, const std::array<FormValue, panel_samples>& values)
    : q(samples.polynomials()) {
  SampleValues f;
  std::transform(values.begin(), values.end(), f.begin(), [](const FormValue& v) { return v.c; });
  c = samples.fit(f);
  std::transform(values.begin(), values.end(), f.begin(), [](const FormValue& v) { return v.u; });
  u = samples.fit(f);
}

std::shared_ptr<FourierForm> FourierForm::create(std::shared_ptr<BlockedFft> fft,
                                                 const Diagonals& A, double radius, bool other,
                                                 Span own, VectorPool& pool, bool for_trace) {
  if (is_plainly_noisy(A.layout, A.column, radius)) return nullptr;
  if (!A.hermitian && is_plainly_noisy(A.layout, A.row, radius)) return nullptr;
  std::shared_ptr<FourierForm> form(
      new FourierForm(FourierBasis(std::move(fft), other), A.hermitian, radius));
  if (form->store_band(A)) return form;
  Spectra spectra(form->basis_, A, own, pool);
  const double noise = spectra.noise();
  if (noise > roughest * radius) return nullptr;
  if (!for_trace && form->sample(spectra, noise)) return form;
  return form->average(spectra, noise, for_trace) ? form : nullptr;
}

bool FourierForm::store_band(const Diagonals& A) {
  Index width = 0;
  for (Index j = A.column.size - 1; j >= 0 && width == 0; --j) {
    if (A.column[j] != 0.0 || A.above(j) != 0.0) width = A.layout.rows().first + j;
  }
  width = global_max(A.layout.comm(), width);
  if (width > widest_summed) return false;
  below_ = leading_rows(A.layout, A.column, width + 1);
  above_ = leading_rows(A.layout, A.hermitian ? A.column : A.row, width + 1);
  if (A.hermitian) conjugate(span_of(above_.data(), width + 1));
  return true;
}

FormValue FourierForm::summed(Index k) const {
  using Long = std::complex<long double>;
  const auto n = static_cast<long double>(basis_.n());
  const auto nearest = static_cast<long double>(2 * k < basis_.n() ? k : k - basis_.n());
  const Long wave = std::polar(1.0L, 2 * std::acos(-1.0L) * (nearest - basis_.twist()) / n);
  Long c = below_[0], difference = 0, power = 1;
  for (std::size_t l = 1; l < below_.size(); ++l) {
    power *= wave;
    const Long P = Long(below_[l]) * std::conj(power), Q = Long(above_[l]) * power;
    c += (1 - static_cast<long double>(l) / n) * (P + Q);
    difference += P - Q;
  }
  const FormValue value{Complex(c), Complex(0, -0.5) * Complex(difference)};
  return hermitian_ ? FormValue{value.c.real(), value.u.real()} : value;
}

void FourierForm::fit_samples(const Spectra& spectra) {
  pieces_.assign(panels_.size(), {});
  for (std::size_t p = 0; p < panels_.size(); ++p) {
    if (!panels_[p].whole) {
      pieces_[p].fit = spectra.fit(panels_[p]);
      continue;
    }
    std::vector<Index> frequencies(panels_[p].size);
    std::iota(frequencies.begin(), frequencies.end(), panels_[p].first);
    pieces_[p].values = spectra.gather(frequencies.data(), panels_[p].size);
  }
}

// Fits each panel to its samples. False if these fits do not hold at all n frequencies.
bool FourierForm::sample(const Spectra& spectra, double noise) {
  const FitTolerance tolerance{2 * noise, 2};
  panels_ = spectra.panels(tolerance);
  if (panels_.empty()) return false;
  fit_samples(spectra);
  // The greatest of many rounding errors is about four times a typical one.
  const std::vector<double> errors = spectra.errors(panels_, pieces_);
  // average() costs a few products, so faint lines are tolerated unless there are many panels.
  const double faint =
      order_of(panels_) <= most_coefficients / 6 ? faintest_line * spectra.rms() : 0;
  bool even = true;
  for (std::size_t p = 0; p < panels_.size(); ++p) {
    pieces_[p].noise = std::max(noise, errors[p] / 3);
    even = even && errors[p] <= std::max(faint, 10 * tolerance.of(pieces_[p].fit));
  }
  return on_all(basis_.comm(), even);
}

// Fits each panel to all its values. Spectral lines lie far above the typical noise, and short
// panels would cluster round each line that a sample meets. So the tolerance is raised for as long
// as that saves many panels.
bool FourierForm::average(Spectra& spectra, double noise, bool for_trace) {
  const auto panels_at = [&](double level) { return spectra.panels({1.5 * level, 32}); };
  panels_ = panels_at(noise);
  if (panels_.empty() && panels_at(roughest * radius_).empty()) return false;
  for (; 8 * noise <= roughest * radius_; noise *= 8) {
    std::vector<FrequencyPanel> fewer = panels_at(8 * noise);
    const Index order = order_of(panels_);
    if (order > 0 && order <= most_coefficients / 2 && 5 * order_of(fewer) > 4 * order) break;
    panels_ = std::move(fewer);
  }
  if (panels_.empty()) return false;
  fit_samples(spectra);
  for (FormPiece& piece : pieces_) piece.noise = noise;
  spectra.average(panels_, pieces_);
  if (!for_trace) {
    // The residuals of the fits cancel in a trace, but not in a product.
    for (FormPiece& piece : pieces_) piece.noise = std::max(piece.noise, piece.scatter);
    lines_ = spectra.lines(panels_, pieces_);
  }
  return quality({0, basis_.n()}).scatter <= 10 * roughest * radius_;
}

FormValue FourierForm::at(Index k) const {
  if (panels_.empty()) return summed(k);
  const std::size_t p = panel_with(panels_, k);
  if (panels_[p].whole) return pieces_[p].values[k - panels_[p].first];
  const FormFit& fit = pieces_[p].fit;
  const double s = panels_[p].variable(k);
  return {fit.q.sum(fit.c.c, s).first, fit.q.sum(fit.u.c, s).first};
}

FourierForm::FitQuality FourierForm::quality(const FrequencyPanel& over) const {
  if (panels_.empty()) return {epsilon / 2 * radius_, 0, basis_.n()};
  FitQuality result;
  for (std::size_t p = panel_with(panels_, over.first); p <= panel_with(panels_, over.end() - 1);
       ++p) {
    result.noise = std::max(result.noise, pieces_[p].noise);
    result.scatter = std::max(result.scatter, pieces_[p].scatter);
    result.shortest =
        std::min(result.shortest, panels_[p].whole ? shortest_panel : panels_[p].size);
  }
  return result;
}

}  // namespace toepfun
