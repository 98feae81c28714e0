#include "whitening/whitening.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {

template <class Visit>
void Whitening::for_each_unknown(Visit visit) const {
  const Index P = model_.A->a.shape.block;
  Index own = 0;
  for (const Range run : model_.A->kept) {
    for (Index cell = run.first; cell < run.end && P == 1; ++cell) visit(own++, cell, 0);
    for (Index cell = run.first / P, end = run.end / P; cell < end && P > 1; ++cell) {
      for (Index p = 0; p < P; ++p) visit(own++, cell, p);
    }
  }
}

// Also sets the scales, and their part of the determinant.
StageVariables Whitening::finest_variables() {
  const GridEntries& A = *model_.A;
  const Index P = A.a.shape.block, width = model_.components / P;
  const StageGrid grid(model_);
  const Index size = description_size(model_, grid);
  StageVariables variables{grid, Layout(A.box.comm(), cells_ / grid.plane()),
                           LocalVector(cells_ * size, true)};
  set_zero(variables.descriptions);
  Index unknowns = 0;
  for (const Range run : A.kept) unknowns += run.size();
  if (A.diagonal || A.right) scales_ = LocalVector(unknowns, A.real);
  log_det_ = static_cast<double>(unknowns) * std::log(model_.unit);
  for_each_unknown([&](Index own, Index cell, Index p) {
    double* description = variables.descriptions.data + cell * size;
    if (p == 0) description[size - 1] = model_.weight(cell * P);
    const double u = description[size - 1];
    std::fill_n(description + 1 + p * width, width, u * (u * model_.noise(cell * P + p)));
    if (scales_.size == 0) return;
    const Complex scale = u / std::conj(model_.right_factor(cell * P + p));
    scales_.set(own, scale);
    log_det_ -= 2 * std::log(std::abs(scale));
  });
  return variables;
}

Whitening::Whitening(CovarianceModel model)
    : model_(std::move(model)),
      plan_(plan_whitening(model_)),
      cells_(model_.A->box.local_size() / model_.A->a.shape.block) {}

void Whitening::set_up() {
  if (!stages_.empty()) return;
  const LoggedEvent event("WhiteningSetUp");
  StageVariables variables = finest_variables();
  const double per_unknown = model_.A->real ? 1 : 0.5;
  double sensitivity = 0, distinct = 0, terms = std::abs(log_det_);
  for (bool last = false; !last;) {
    const auto index = static_cast<Index>(stages_.size());
    const Pairing pairing(model_, variables.grid, index < plan_.merges);
    const WhiteningStage& stage = stages_.emplace_back(
        pairing, variables,
        index < threshold::fine_stages ? plan_.neighbours : plan_.coarse_neighbours);
    size_ += stage.rows();
    distinct += static_cast<double>(stage.distinct_targets() * model_.components);
    log_det_ += per_unknown * stage.summary().log_variance;
    terms += std::abs(stage.summary().log_variance);
    sensitivity += per_unknown * stage.summary().sensitivity;
    definite_ = definite_ && stage.summary().definite;
    last = pairing.last;
  }
  const MPI_Comm comm = model_.A->box.comm();
  definite_ = on_all(comm, definite_);
  log_det_ = global_sum(comm, log_det_ - row_jitter * sensitivity);
  rounding_ = 8 * epsilon * global_sum(comm, sensitivity + terms);
  distinct_share_ = global_sum(comm, distinct) / static_cast<double>(global_sum(comm, size_));
}

bool Whitening::is_definite() {
  if (plan_.definite) set_up();
  return plan_.definite && definite_;
}

Index Whitening::lanes_for(const std::vector<Span>& x) const {
  return static_cast<Index>(x.size()) * (model_.A->real ? x.front().width() : 1);
}

void Whitening::make_room(Index lanes) {
  Index size = cells_ * model_.components;
  for (const WhiteningStage& stage : stages_) size = std::max(size, stage.work_size());
  if (work_.size >= size * lanes) return;
  paired_ = LocalVector(size * lanes + WhiteningStage::overrun, true);
  set_zero(paired_);
  work_ = LocalVector(size * lanes, true);
}

void Whitening::apply(const std::vector<Span>& x, Span z) {
  const LoggedEvent event("WhiteningApply");
  const Index lanes = lanes_for(x);
  make_room(lanes);
  StageValues values{paired_.data, cells_ * lanes};
  const bool real = model_.A->real;
  const Index stride = (real ? 1 : 2) * values.stride, to_imaginary = real ? 1 : values.stride;
  const double common = 1 / std::sqrt(model_.unit);
  double* lane = values.data;
  for (const Span v : x) {
    if (v.real && scales_.size == 0) {
      for_each_unknown([=](Index own, Index cell, Index p) {
        lane[p * stride + cell * lanes] = common * v.data[own];
      });
      ++lane;
      continue;
    }
    for_each_unknown([=](Index own, Index cell, Index p) {
      const Complex value = common * (scales_.size > 0 ? scales_[own] * v[own] : v[own]);
      double* to = lane + p * stride + cell * lanes;
      to[0] = value.real();
      if (!v.real) to[to_imaginary] = value.imag();
    });
    lane += real ? v.width() : 1;
  }
  double* rows = z.data;
  for (const WhiteningStage& stage : stages_) {
    stage.apply(values, lanes, rows, paired_.data, work_.data);
    values = stage.coarse_in(paired_.data, lanes);
    rows += stage.rows() * lanes;
  }
}

void Whitening::apply_adjoint(Span z, const std::vector<Span>& x) {
  const LoggedEvent event("WhiteningApply");
  const Index lanes = lanes_for(x);
  make_room(lanes);
  const double* rows = z.data + size_ * lanes;
  for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
    std::fill_n(paired_.data, stage->work_size() * lanes, 0.0);
    if (stage != stages_.rbegin()) {
      stage[-1].add_fine(work_.data, lanes, stage->coarse_in(paired_.data, lanes));
    }
    rows -= stage->rows() * lanes;
    stage->apply_transpose(rows, lanes, paired_.data, work_.data);
  }
  const StageValues values{paired_.data, cells_ * lanes};
  std::fill_n(values.data, values.stride * model_.components, 0.0);
  stages_.front().add_fine(work_.data, lanes, values);

  const bool real = model_.A->real;
  const Index stride = (real ? 1 : 2) * values.stride, to_imaginary = real ? 1 : values.stride;
  const double common = 1 / std::sqrt(model_.unit);
  const double* lane = values.data;
  for (const Span v : x) {
    if (v.real && scales_.size == 0) {
      for_each_unknown([=](Index own, Index cell, Index p) {
        v.data[own] = common * lane[p * stride + cell * lanes];
      });
      ++lane;
      continue;
    }
    for_each_unknown([=](Index own, Index cell, Index p) {
      const double* from = lane + p * stride + cell * lanes;
      const Complex value = common * Complex(from[0], v.real ? 0 : from[to_imaginary]);
      v.set(own, scales_.size > 0 ? std::conj(scales_[own]) * value : value);
    });
    lane += real ? v.width() : 1;
  }
}

std::vector<std::uint64_t> Whitening::row_keys() const {
  std::vector<std::uint64_t> keys;
  keys.reserve(size_);
  for (std::size_t s = 0; s < stages_.size(); ++s) {
    stages_[s].for_each_row([&](const Sides& cell, Index p) {
      Index key = 0;
      for (const int l : model_.order) key = key * model_.sides[l] + cell[l];
      keys.push_back(static_cast<std::uint64_t>(key * model_.components + p) * stages_.size() + s);
    });
  }
  return keys;
}

}  // namespace toepfun
