#include "corners/fourier_form.hpp"

#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"
#include "corners/partition.hpp"
#include "corners/passes.hpp"
#include "dense/lapack.hpp"

namespace toepfun {
namespace {

// Entries are rough if their noise exceeds this share of A's norm.
constexpr double roughest = 1e-10;

// A fit may miss by this share of the variation on its panel.
constexpr double fit_tolerance = 1e-14;

constexpr Index most_coefficients = 6000;

// Diagonals on a side.
constexpr Index widest_summed = 16;

// Far from the main diagonal, smooth entries are locally a few waves, so that a Hankel matrix of
// them is singular. Noise keeps it regular, and grows by sqrt(n) in the spectrum. This spares
// measured entries the transforms.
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
  Samples f;
  std::transform(values.begin(), values.end(), f.begin(), [](const FormValue& v) { return v.c; });
  c = samples.fit(f);
  std::transform(values.begin(), values.end(), f.begin(), [](const FormValue& v) { return v.u; });
  u = samples.fit(f);
}

// All n values, distributed. Those of a Hermitian matrix are real, and are kept as c + i u.
class FourierForm::Spectra {
 public:
  Spectra(FourierBasis& basis, const Diagonals& A, Span own, FieldPool& pool);

  std::vector<FormValue> gather(const Index* frequencies, Index count) const;
  FormFit fit(const FrequencyPanel& panel) const;
  double noise() const;

  // The greatest error of the fit on each panel.
  std::vector<double> errors(const std::vector<FrequencyPanel>& panels,
                             const std::vector<Piece>& pieces) const;

  // Fits all values of each panel, and leaves the residuals in their place.
  void average(const std::vector<FrequencyPanel>& panels, std::vector<Piece>& pieces);

 private:
  const FourierBasis& basis_;
  bool packed_;
  Borrowed c_;
  Field u_;
  double rms_ = 0;
};

// Fresh memory costs as much as the transforms do, so this takes little.
FourierForm::Spectra::Spectra(FourierBasis& basis, const Diagonals& A, Span own, FieldPool& pool)
    : basis_(basis),
      packed_(A.hermitian),
      c_(pool, basis.size(), false),
      u_(basis.size(), packed_) {
  const Complex a0 = leading_rows(A.layout, A.column, 1).front();
  const auto plain = [&](Span side, bool conjugated, Span spectrum) {
    basis.kernel().take(side, own);
    basis.analyse(own, conjugated, spectrum);
  };
  // The side that plain() has left in `own`, with Fejer's weights.
  const auto weighted = [&](bool conjugated, Span spectrum) {
    const Index n = basis.n();
    basis.kernel().own_lattice().for_each(
        [own, n, unit = 1 / static_cast<double>(n)](Index place, Index l) {
          own.set(place, static_cast<double>(n - l) * unit * own[place]);
        });
    basis.analyse(own, conjugated, spectrum);
  };
  Complex* c = c_.complex_data();
  plain(A.column, false, packed_ ? Span(c_) : u_);
  for (Index k = 0; packed_ && k < c_.size; ++k) u_.data[k] = c[k].imag();
  weighted(false, c_);
  if (packed_) {
    for (Index k = 0; k < c_.size; ++k) c[k] = {2 * c[k].real() - a0.real(), u_.data[k]};
  } else {
    const Field Q(c_.size, false);
    Complex *u = u_.complex_data(), *q = Q.complex_data();
    plain(A.row, true, Q);
    for (Index k = 0; k < c_.size; ++k) u[k] = Complex(0, -0.5) * (u[k] - std::conj(q[k]));
    weighted(true, Q);
    for (Index k = 0; k < c_.size; ++k) c[k] += std::conj(q[k]) - a0;
  }
  rms_ = norm_of(basis.comm(), c_) / std::sqrt(basis.n());
}

std::vector<FormValue> FourierForm::Spectra::gather(const Index* frequencies, Index count) const {
  std::vector<FormValue> values(count);
  for (Index i = 0; i < count; ++i) {
    const Index at = basis_.place_of(frequencies[i]);
    if (at < 0) continue;
    values[i] = packed_ ? FormValue{c_[at].real(), c_[at].imag()} : FormValue{c_[at], u_[at]};
  }
  reduce_in_place(basis_.comm(), &values.front().c, static_cast<int>(2 * count), MPI_SUM);
  return values;
}

FormFit FourierForm::Spectra::fit(const FrequencyPanel& panel) const {
  const PanelSamples samples(panel);
  std::array<FormValue, panel_samples> values;
  std::copy_n(gather(samples.frequencies().data(), panel_samples).begin(), panel_samples,
              values.begin());
  return {samples, values};
}

// What the shortest panels leave unexplained, at a typical place.
double FourierForm::Spectra::noise() const {
  const Index n = basis_.n();
  std::array<double, 9> misfits{};
  for (std::size_t i = 0; i < misfits.size() && n >= 64 * shortest_panel; ++i) {
    misfits[i] =
        fit({static_cast<Index>(splitmix(1, i) % (n - shortest_panel)), shortest_panel}).misfit();
  }
  std::sort(misfits.begin(), misfits.end());
  return global_max(basis_.comm(), std::max(misfits[misfits.size() / 2], epsilon * rms_));
}

std::vector<double> FourierForm::Spectra::errors(const std::vector<FrequencyPanel>& panels,
                                                 const std::vector<Piece>& pieces) const {
  std::vector<Polynomials> families;
  std::vector<Coefficients> c, u;
  for (const Piece& piece : pieces) {
    families.push_back(piece.fit.q);
    c.push_back(piece.fit.c.c);
    u.push_back(piece.fit.u.c);
    for (int d = 0; packed_ && d < panel_terms; ++d) c.back()[d].imag(u.back()[d].real());
  }
  const PanelPasses passes(basis_.lattice(), panels, families);
  std::vector<double> result = passes.distances(c, c_);
  if (!packed_) {
    const std::vector<double> in_u = passes.distances(u, u_);
    for (std::size_t p = 0; p < result.size(); ++p) result[p] = std::max(result[p], in_u[p]);
  }
  reduce_in_place(basis_.comm(), result.data(), static_cast<int>(result.size()), MPI_MAX);
  return result;
}

void FourierForm::Spectra::average(const std::vector<FrequencyPanel>& panels,
                                   std::vector<Piece>& pieces) {
  const std::vector<Polynomials> families = gram_families(panels);
  const PanelPasses passes(basis_.lattice(), panels, families);
  const auto of_c = passes.project(basis_.comm(), c_);
  const auto of_u = packed_ ? decltype(of_c)(panels.size()) : passes.project(basis_.comm(), u_);
  for (std::size_t p = 0; p < panels.size(); ++p) {
    if (panels[p].whole) continue;
    FormFit& fit = pieces[p].fit;
    fit.q = families[p];
    for (int d = 0; d < panel_terms; ++d) {
      fit.c.c[d] = packed_ ? of_c[p].c[d].real() : of_c[p].c[d];
      fit.u.c[d] = packed_ ? of_c[p].c[d].imag() : of_u[p].c[d];
    }
    // The last terms are either what is left of the noise, or a bound on those that would follow.
    const double last = std::hypot(of_c[p].last_terms, of_u[p].last_terms);
    pieces[p].scatter = std::hypot(of_c[p].misfit, of_u[p].misfit);
    pieces[p].noise = epsilon / 2 * fit.size() + std::min(16 * last, pieces[p].scatter);
  }
}

std::shared_ptr<FourierForm> FourierForm::create(std::shared_ptr<LatticeKernel> kernel,
                                                 const Diagonals& A, double radius, bool other,
                                                 Span own, FieldPool& pool, bool averaged) {
  if (is_plainly_noisy(A.layout, A.column, radius)) return nullptr;
  if (!A.hermitian && is_plainly_noisy(A.layout, A.row, radius)) return nullptr;
  std::shared_ptr<FourierForm> form(
      new FourierForm(FourierBasis(std::move(kernel), other), A.hermitian, radius));
  if (form->take_band(A)) return form;
  Spectra spectra(form->basis_, A, own, pool);
  return form->compress(spectra, averaged) ? form : nullptr;
}

bool FourierForm::take_band(const Diagonals& A) {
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

bool FourierForm::compress(Spectra& spectra, bool averaged) {
  double noise = spectra.noise();
  if (noise > roughest * radius_) return false;
  const auto excess = [&](const FrequencyPanel& panel) {
    const FormFit fit = spectra.fit(panel);
    return global_max(basis_.comm(), fit.misfit() / ((averaged ? 1.5 : 2) * noise +
                                                     (averaged ? 32 : 2) * epsilon * fit.size() +
                                                     fit_tolerance * fit.variation()));
  };
  panels_ = partition(basis_.n(), excess, 4, most_coefficients);
  // The rounding errors of a formula may form spectral lines, far above the typical noise.
  while (averaged && (panels_.empty() || order_of(panels_) > most_coefficients / 2) &&
         8 * noise <= roughest * radius_) {
    noise *= 8;
    panels_ = partition(basis_.n(), excess, 4, most_coefficients);
  }
  if (panels_.empty()) return false;

  pieces_.resize(panels_.size());
  for (std::size_t p = 0; p < panels_.size(); ++p) {
    if (!panels_[p].whole) {
      pieces_[p].fit = spectra.fit(panels_[p]);
      continue;
    }
    std::vector<Index> frequencies(panels_[p].size);
    std::iota(frequencies.begin(), frequencies.end(), panels_[p].first);
    pieces_[p].values = spectra.gather(frequencies.data(), panels_[p].size);
  }
  if (averaged) {
    for (Piece& piece : pieces_) piece.noise = noise;
    spectra.average(panels_, pieces_);
    return quality({0, basis_.n()}).scatter <= 10 * roughest * radius_;
  }
  // The greatest of many rounding errors is about four times a typical one.
  const std::vector<double> errors = spectra.errors(panels_, pieces_);
  for (std::size_t p = 0; p < panels_.size(); ++p)
    pieces_[p].noise = std::max(noise, errors[p] / 3);
  return *std::max_element(errors.begin(), errors.end()) <= 10 * roughest * radius_;
}

FormValue FourierForm::at(Index k) const {
  if (panels_.empty()) return summed(k);
  const std::size_t p = panel_with(panels_, k);
  if (panels_[p].whole) return pieces_[p].values[k - panels_[p].first];
  const FormFit& fit = pieces_[p].fit;
  const double s = panels_[p].variable(k);
  return {fit.q.sum(fit.c.c, s).first, fit.q.sum(fit.u.c, s).first};
}

FourierForm::Quality FourierForm::quality(const FrequencyPanel& over) const {
  if (panels_.empty()) return {epsilon / 2 * radius_, 0, basis_.n()};
  Quality result;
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
