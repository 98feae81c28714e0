#include "corners/fourier_spectra.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "corners/partition.hpp"
#include "corners/passes.hpp"

namespace toepfun {

// Touching new memory costs as much as the transforms do, so the work is done in few vectors.
FourierForm::Spectra::Spectra(FourierBasis& basis, const Diagonals& A, Span own, VectorPool& pool)
    : basis_(basis),
      packed_(A.hermitian),
      c_(pool, basis.size(), false),
      u_(basis.size(), packed_) {
  const Complex a0 = leading_rows(A.layout, A.column, 1).front();
  const auto plain = [&](Span side, bool conjugated, Span spectrum) {
    basis.fft().from_rows(side, own);
    basis.analyse(own, conjugated, spectrum);
  };
  // Transforms the column or row that plain() has left in `own`, times Fejer's weights 1 - l / n.
  const auto weighted = [&](bool conjugated, Span spectrum) {
    const Index n = basis.n();
    basis.fft().own_indices().for_each(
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
    const LocalVector Q(c_.size, false);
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

// The median misfit of panels of the least length at a few pseudorandom places.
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

std::vector<FrequencyPanel> FourierForm::Spectra::panels(FitTolerance tolerance) const {
  const auto excess = [&](const FrequencyPanel& panel) {
    const FormFit trial = fit(panel);
    return global_max(basis_.comm(), trial.misfit() / tolerance.of(trial));
  };
  return partition(basis_.n(), excess, 4, most_coefficients);
}

std::vector<double> FourierForm::Spectra::errors(const std::vector<FrequencyPanel>& panels,
                                                 const std::vector<FormPiece>& pieces) const {
  std::vector<Polynomials> families;
  std::vector<PanelCoefficients> c, u;
  for (const FormPiece& piece : pieces) {
    families.push_back(piece.fit.q);
    c.push_back(piece.fit.c.c);
    u.push_back(piece.fit.u.c);
    for (int d = 0; packed_ && d < panel_terms; ++d) c.back()[d].imag(u.back()[d].real());
  }
  const PanelPasses passes(basis_.indices(), panels, families);
  std::vector<double> result = passes.distances(c, c_);
  if (!packed_) {
    const std::vector<double> in_u = passes.distances(u, u_);
    for (std::size_t p = 0; p < result.size(); ++p) result[p] = std::max(result[p], in_u[p]);
  }
  reduce_in_place(basis_.comm(), result.data(), static_cast<int>(result.size()), MPI_MAX);
  return result;
}

void FourierForm::Spectra::average(const std::vector<FrequencyPanel>& panels,
                                   std::vector<FormPiece>& pieces) {
  const std::vector<Polynomials> families = gram_families(panels);
  const PanelPasses passes(basis_.indices(), panels, families);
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
    // The last two terms either measure the noise that remains in the fit, or bound the terms that
    // were cut off.
    const double last = std::hypot(of_c[p].last_terms, of_u[p].last_terms);
    pieces[p].scatter = std::hypot(of_c[p].misfit, of_u[p].misfit);
    pieces[p].noise = epsilon / 2 * fit.size() + std::min(16 * last, pieces[p].scatter);
  }
}

std::vector<FourierForm::SpectralLine> FourierForm::Spectra::lines(
    const std::vector<FrequencyPanel>& panels, const std::vector<FormPiece>& pieces) const {
  std::vector<SpectralLine> found;
  basis_.indices().for_each([&](Index place, Index k) {
    const std::size_t p = panel_with(panels, k);
    const double square = std::norm(c_[place]) + (packed_ ? 0 : std::norm(u_[place]));
    if (!panels[p].whole && square > 9 * pieces[p].noise * pieces[p].noise) {
      found.push_back({k, place, std::sqrt(square)});
    }
  });
  return found;
}

}  // namespace toepfun
