#include "cli/spectrum_result.hpp"

#include "core/error.hpp"

namespace toepfun::cli {

Spectrum create_spectrum(Mat G, KSP ksp) {
  ToepfunSpectrum created = nullptr;
  check(ToepfunSpectrumCreate(G, &created));
  Spectrum spectrum(created);
  check(ToepfunSpectrumSetKSP(created, ksp));
  return spectrum;
}

SpectrumResult compute(const Spectrum& spectrum) {
  check(ToepfunSpectrumCompute(spectrum.get()));
  return result_of(spectrum);
}

SpectrumResult result_of(const Spectrum& spectrum) {
  ToepfunSpectrum s = spectrum.get();
  SpectrumResult result;
  const char *message = nullptr, *name = nullptr, *method = nullptr;
  PetscInt64 steps = 0;
  check(ToepfunSpectrumGetOutcome(s, &result.outcome.reason, &steps, &message));
  result.outcome.message = message;
  result.steps = steps;

  PetscBool flag = PETSC_FALSE;
  check(ToepfunSpectrumGetOperator(s, &name, &flag, &method));
  result.operator_name = name;
  result.hermitian = flag;
  result.method = method;
  check(ToepfunSpectrumGetCondition(s, &result.condition, &flag));
  result.condition_converged = flag;

  PetscInt count = 0;
  const PetscReal* centres = nullptr;
  check(ToepfunSpectrumGetClusters(s, &count, &centres, &result.radius));
  result.centres.assign(centres, centres + count);
  check(ToepfunSpectrumGetOutliers(s, &count, &flag));
  result.outliers = count;
  result.outliers_complete = flag;

  check(ToepfunSpectrumGetCount(s, &count));
  for (PetscInt i = 0; i < count; ++i) {
    ToepfunComplex value{};
    PetscReal error = 0;
    PetscInt roles = 0;
    check(ToepfunSpectrumGetEigenvalue(s, i, &value, &error, &flag, &roles));
    result.eigenvalues.push_back({to_complex(value), error, flag == PETSC_TRUE, roles});
  }
  return result;
}

PlottedSpectrum plotted(const SpectrumResult& result, const std::string& label) {
  PlottedSpectrum spectrum = {label, {}, {}};
  for (const FoundEigenvalue& e : result.eigenvalues) {
    (e.converged ? spectrum.converged : spectrum.estimates).push_back(e.value);
  }
  return spectrum;
}

}  // namespace toepfun::cli
