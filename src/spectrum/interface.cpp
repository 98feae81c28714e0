// The C interface to spectra.
#include <toepfun/spectrum.h>

#include <algorithm>
#include <list>
#include <memory>

#include "core/compat.hpp"
#include "core/handle.hpp"
#include "core/options.hpp"
#include "petsc/mat/function_of_toeplitz.hpp"
#include "spectrum/eigenpairs.hpp"

using namespace toepfun;

struct ToepfunSpectrumData {
  Handle<Mat> G;
  Handle<KSP> ksp;
  spectrum::StudySettings settings;
  spectrum::Study study;
};

namespace {

ToepfunSpectrumData& data_of(ToepfunSpectrum spectrum) {
  if (!spectrum) throw Error(PETSC_ERR_ARG_NULL, "the ToepfunSpectrum is null");
  return *spectrum;
}

}  // namespace

PetscErrorCode ToepfunSpectrumCreate(Mat G, ToepfunSpectrum* spectrum) {
  return guard([&] {
    if (!G || !spectrum) throw Error(PETSC_ERR_ARG_NULL, "an argument is null");
    PetscInt rows = 0, columns = 0;
    check(MatGetSize(G, &rows, &columns));
    if (rows != columns || rows < 1) throw InputError("only a square matrix has a spectrum");
    require_slepc();
    auto data = std::make_unique<ToepfunSpectrumData>();
    data->G = Handle<Mat>::share(G);
    *spectrum = data.release();
  });
}

PetscErrorCode ToepfunSpectrumDestroy(ToepfunSpectrum* spectrum) {
  return guard([&] {
    if (spectrum) delete std::exchange(*spectrum, nullptr);
  });
}

PetscErrorCode ToepfunSpectrumSetKSP(ToepfunSpectrum spectrum, KSP ksp) {
  return guard([&] { data_of(spectrum).ksp = ksp ? Handle<KSP>::share(ksp) : Handle<KSP>(); });
}

PetscErrorCode ToepfunSpectrumSetAll(ToepfunSpectrum spectrum, PetscBool all) {
  return guard([&] {
    const Index n = all ? toepfun::spectrum::unknowns_of(data_of(spectrum).G) : 0;
    if (n > TOEPFUN_SPECTRUM_MAX_DENSE) {
      throw InputError(
          format("every eigenvalue can be computed up to n = %d, and n is %lld: leave "
                 "out -all to get the extreme ones and the outliers",
                 TOEPFUN_SPECTRUM_MAX_DENSE, static_cast<long long>(n)));
    }
    data_of(spectrum).settings.all = all;
  });
}

PetscErrorCode ToepfunSpectrumSetCluster(ToepfunSpectrum spectrum, PetscReal radius,
                                         PetscInt max_outliers) {
  return guard([&] {
    spectrum::StudySettings& settings = data_of(spectrum).settings;
    if (radius == PETSC_DEFAULT) radius = settings.radius;
    if (max_outliers == PETSC_DEFAULT) max_outliers = settings.max_outliers;
    if (radius == PETSC_DETERMINE) radius = spectrum::StudySettings().radius;
    if (max_outliers == PETSC_DETERMINE) max_outliers = spectrum::StudySettings().max_outliers;
    const bool in_range = radius > 0 && radius < 1;
    if (!in_range) throw InputError("the radius of a cluster must lie between 0 and 1");
    if (max_outliers < 0) throw InputError("the number of outliers must not be negative");
    settings.radius = radius;
    settings.max_outliers = max_outliers;
  });
}

PetscErrorCode ToepfunSpectrumSetEstimateCondition(ToepfunSpectrum spectrum, PetscBool estimate) {
  return guard([&] { data_of(spectrum).settings.estimate_condition = estimate; });
}

PetscErrorCode ToepfunSpectrumSetFromOptions(ToepfunSpectrum spectrum) {
  return guard([&] {
    ToepfunSpectrumData& data = data_of(spectrum);
    data.settings.options = spectrum::read_slepc_options(comm_of(data.G));
  });
}

PetscErrorCode ToepfunSpectrumCompute(ToepfunSpectrum spectrum) {
  return guard([&] {
    ToepfunSpectrumData& data = data_of(spectrum);
    data.study = {};
    data.study = spectrum::study(data.G, data.ksp, data.settings);
  });
}

PetscErrorCode ToepfunSpectrumComputeEigenpairs(ToepfunSpectrum spectrum, PetscBool high,
                                                PetscInt count, Vec vectors[]) {
  return guard([&] {
    ToepfunSpectrumData& data = data_of(spectrum);
    data.study = {};
    const std::optional<FunctionOfToeplitz> G = as_function_of_toeplitz(data.G);
    if (!G || !G->g.affine || G->g.affine->slope != 1.0 || G->g.affine->offset != 0.0) {
      throw InputError(
          "eigenvectors are for a Toeplitz matrix with no function or scale: those of g(tA) are "
          "those of A");
    }
    if (count < 1 || count > G->A->unknowns() || !vectors) {
      throw InputError("the matrix has from 1 to " + std::to_string(G->A->unknowns()) +
                       " eigenvectors to give, not " + std::to_string(count));
    }
    std::list<WriteEntries> entries;
    std::vector<Span> values;
    for (PetscInt j = 0; j < count; ++j) {
      require_layout(G->A->layout(), vectors[j]);
      values.push_back(span_of(entries.emplace_back(vectors[j])));
    }
    data.study = spectrum::find_eigenpairs(G->A, high, values, data.settings.options);
  });
}

PetscErrorCode ToepfunSpectrumGetOutcome(ToepfunSpectrum spectrum, ToepfunReason* reason,
                                         PetscInt64* steps, const char** message) {
  return guard([&] {
    const spectrum::Study& study = data_of(spectrum).study;
    set_output(reason, study.reason);
    set_output(steps, study.steps);
    set_output(message, study.message.c_str());
  });
}

PetscErrorCode ToepfunSpectrumGetOperator(ToepfunSpectrum spectrum, const char** name,
                                          PetscBool* hermitian, const char** method) {
  return guard([&] {
    const spectrum::Study& study = data_of(spectrum).study;
    set_output(name, study.operator_name);
    set_output(hermitian, study.hermitian);
    set_output(method, study.method.c_str());
  });
}

PetscErrorCode ToepfunSpectrumGetCount(ToepfunSpectrum spectrum, PetscInt* count) {
  return guard([&] { set_output(count, data_of(spectrum).study.eigenvalues.size()); });
}

PetscErrorCode ToepfunSpectrumGetEigenvalue(ToepfunSpectrum spectrum, PetscInt i,
                                            ToepfunComplex* value, PetscReal* error,
                                            PetscBool* converged, PetscInt* roles) {
  return guard([&] {
    const spectrum::Eigenvalues& found = data_of(spectrum).study.eigenvalues;
    if (i < 0 || static_cast<std::size_t>(i) >= found.size()) {
      throw Error(PETSC_ERR_ARG_OUTOFRANGE, format("there is no eigenvalue %lld among %zu",
                                                   static_cast<long long>(i), found.size()));
    }
    set_output(value, to_public(found[i].value));
    set_output(error, found[i].error);
    set_output(converged, found[i].converged);
    set_output(roles, found[i].roles);
  });
}

PetscErrorCode ToepfunSpectrumGetClusters(ToepfunSpectrum spectrum, PetscInt* count,
                                          const PetscReal** centres, PetscReal* radius) {
  return guard([&] {
    const spectrum::Clusters& clusters = data_of(spectrum).study.clusters;
    set_output(count, clusters.centres.size());
    set_output(centres, clusters.centres.data());
    set_output(radius, clusters.radius);
  });
}

PetscErrorCode ToepfunSpectrumGetOutliers(ToepfunSpectrum spectrum, PetscInt* count,
                                          PetscBool* complete) {
  return guard([&] {
    const spectrum::Study& study = data_of(spectrum).study;
    set_output(count,
               std::count_if(study.eigenvalues.begin(), study.eigenvalues.end(), [](const auto& e) {
                 return e.converged && (e.roles & TOEPFUN_EIGENVALUE_OUTLIER) != 0;
               }));
    set_output(complete, study.outliers_complete);
  });
}

PetscErrorCode ToepfunSpectrumGetCondition(ToepfunSpectrum spectrum, PetscReal* condition,
                                           PetscBool* converged) {
  return guard([&] {
    const spectrum::Study& study = data_of(spectrum).study;
    set_output(condition, study.condition);
    set_output(converged, study.condition_converged);
  });
}
