// The fused kernel's spectrum: real arrays on one orthant of the frequencies.
//
// Let v be the real or the imaginary values of a part, halved for each level in which k_l = 0, and
// F(theta) = sum_k v_k exp(i k theta). The part's spectrum is the sum of F(s theta) over all signs
// s of the levels, each times the signs of the odd ones. It is real or imaginary, and a change of
// sign at most negates it.
#pragma once

#include "convolution/multilevel/coefficients.hpp"
#include "convolution/multilevel/unit_stage.hpp"

namespace toepfun {

class FusedSpectrum {
 public:
  // Transforms an array of the shape `lags`, with the sign i for the level `along`, and passes the
  // result to `visit`.
  using Analyse = std::function<void(Span values, const UnitStage::Visit& visit)>;

  // Collective.
  FusedSpectrum(const Coefficients& a, const FusedPlan& plan, const UnitStage& stage,
                const Analyse& analyse);

  // Multiplies z by the spectrum. The arguments are those of a UnitStage::Visit, except that
  // `negative` covers the level `along` too.
  void multiply(Index bundle, unsigned negative, Lines z, Range places) const;

  // As Kernel::visit_spectrum.
  void visit_blocks(const std::function<void(Span blocks)>& visit) const;

 private:
  // Adds i^turns times an array to entry (p, q). The sign changes once for each level in `odd` that
  // is transformed with the sign -i.
  struct Term {
    Index p, q;
    const double* values;
    unsigned turns, odd;
  };

  void add_array(const Coefficients& a, const Coefficients::Part& part, Index half,
                 const Analyse& analyse);
  void list_terms();
  std::vector<Complex> weights(unsigned negative, Index frequency) const;

  const FusedPlan& plan_;
  Index block_;
  Index thin_side_, thin_lags_;  // of the level across, or 1 if it is transformed
  unsigned thin_;                // its bit, or 0
  unsigned signed_levels_;       // the levels whose signs change the fields of values
  Range units_;
  Index bundles_in_unit_, line_;     // the latter in doubles
  std::vector<LocalVector> arrays_;  // by bundle, thin lag, place and lane
  std::vector<Term> parts_;
  std::vector<Term> terms_;  // by p, and with the cells of a thin level as further p and q
  LocalVector spare_;
};

}  // namespace toepfun
