// If a window screens a target well, a wider one predicts it little better. The logarithm of the
// ratio of the two variances is about twice the Kullback-Leibler distance that the row adds, and so
// is the loss by which the choices are made.
#include "whitening/plan.hpp"

#include <algorithm>

#include "operator/first_rank.hpp"
#include "operator/thresholds.hpp"
#include "whitening/rows.hpp"

namespace toepfun {
namespace {

// Smaller losses than this are rounding.
constexpr double negligible_loss = 1e-9;

// A stage on a grid whose variables all have the same description.
struct TrialStage {
  StageGrid grid;
  std::vector<double> description;
  double loss = 0;
  bool definite = true;
};

// The window's first `count` variables and the target, if they lie in whole cells round the centre.
std::vector<Variable> central_variables(const Pairing& pairing,
                                        const std::vector<Neighbour>& window, Index count,
                                        std::array<VariableKind, 2> kinds) {
  std::vector<Variable> variables;
  for (std::size_t i = 0; i < window.size(); ++i) {
    const auto inside = [&](int l) {
      const Index whole = pairing.model.sides[l] / pairing.coarse.spacing[l];
      const Index j = whole / 2 + window[i].offset[l];
      return j >= 0 && j < whole;
    };
    const bool wanted = static_cast<Index>(i) < count || i + 1 == window.size();
    if (!wanted || !inside(0) || !inside(1) || !inside(2)) continue;
    variables.push_back({kinds[window[i].target ? 1 : 0], static_cast<std::int32_t>(i)});
  }
  return variables;
}

// Collective.
TrialStage next_trial(const CovarianceModel& model, const TrialStage& last, bool merge,
                      Index neighbours) {
  const Pairing pairing(model, last.grid, merge);
  std::vector<double> target(description_size(model, pairing.coarse));
  TrialStage next{pairing.coarse, target};
  pairing.pair(last.description.data(), last.description.data(), next.description.data(),
               target.data());

  const std::vector<Neighbour> window = window_of(pairing, 3 * neighbours);
  BlockCovariances covariances(pairing, window);
  const std::array kinds{covariances.kind_of(next.description.data()),
                         covariances.kind_of(target.data())};
  std::vector<double> weights(window.size() * model.components * model.components);
  RowBatch batch(covariances, model.components);
  for (const Index count : {neighbours, 3 * neighbours}) {
    const std::vector<Variable> variables = central_variables(pairing, window, count, kinds);
    if (!variables.empty()) batch.add(variables, weights.data());
  }
  std::vector<RowSummary> rows;
  batch.solve(rows);
  rows.resize(2);
  next.loss = (rows[0].log_variance - rows[1].log_variance) / static_cast<double>(model.components);
  next.definite = rows[1].definite;
  share_bytes(model.A->box.comm(), next.loss);
  share_bytes(model.A->box.comm(), next.definite);
  return next;
}

}  // namespace

WhiteningPlan plan_whitening(const CovarianceModel& model) {
  if (model.components > threshold::most_whitened_components) {
    throw InputError("the whitening takes blocks of up to " +
                     std::to_string(threshold::most_whitened_components) +
                     " real or half as many complex unknowns");
  }
  const auto within_limit = [&](Index neighbours) {
    return std::min(neighbours, threshold::largest_whitening_system / model.components);
  };
  const Index narrow = within_limit(threshold::window_step * (model.levels == 3 ? 4 : 2));
  WhiteningPlan plan;
  TrialStage stage{StageGrid(model),
                   std::vector<double>(2 + model.components, model.typical_noise)};
  stage.description.front() = 0;
  stage.description.back() = 1;
  double loss = 0;
  for (; plan.merges < threshold::most_merges; ++plan.merges) {
    const TrialStage kept = next_trial(model, stage, false, narrow);
    stage = next_trial(model, stage, true, narrow);
    plan.definite = kept.definite && stage.definite;
    loss = kept.loss;
    const double gain = threshold::merging_gain * (plan.merges < threshold::fine_stages ? 1 : 2);
    if (!plan.definite || !(gain * stage.loss + negligible_loss < kept.loss)) break;
  }
  // What the first stages leave of a smooth field adds up over the cells of a merged block.
  const bool screens_poorly = plan.merges == 0 && loss > threshold::poor_screening;
  const bool widens = screens_poorly || plan.merges >= threshold::fine_stages;
  plan.neighbours = within_limit(narrow + (widens ? threshold::window_step : 0));
  plan.coarse_neighbours =
      model.levels == 3 ? within_limit(narrow + threshold::window_step) : plan.neighbours;
  return plan;
}

}  // namespace toepfun
