// The library's spectra as plain values, for the spectrum and paper commands.
#pragma once

#include <toepfun/spectrum.h>

#include <memory>
#include <string>
#include <vector>

#include "cli/command.hpp"
#include "core/types.hpp"
#include "plot/plot.hpp"

namespace toepfun::cli {

struct DestroySpectrum {
  void operator()(ToepfunSpectrum spectrum) const { (void)ToepfunSpectrumDestroy(&spectrum); }
};
using Spectrum = std::unique_ptr<ToepfunSpectrumData, DestroySpectrum>;

// Of G itself if `ksp` is null.
Spectrum create_spectrum(Mat G, KSP ksp);

struct FoundEigenvalue {
  Complex value;
  double error;
  bool converged;
  PetscInt roles;
};

struct SpectrumResult {
  Outcome outcome;
  std::string operator_name, method;
  Index steps = 0, outliers = 0;
  bool hermitian = false, outliers_complete = false, condition_converged = false;
  std::vector<FoundEigenvalue> eigenvalues;
  std::vector<double> centres;
  double radius = 0, condition = 0;
};

// Collective.
SpectrumResult compute(const Spectrum& spectrum);

// That of the last computation.
SpectrumResult result_of(const Spectrum& spectrum);

PlottedSpectrum plotted(const SpectrumResult& result, const std::string& label);

}  // namespace toepfun::cli
