// Finds a stage's pairs, the neighbours of each target, and the targets that can share their
// weights.
#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"
#include "whitening/stage.hpp"

namespace toepfun {
namespace {

// A target looks through this many times as many places as it needs neighbours, so that it still
// finds them beside a gap.
constexpr Index search_factor = 4;

// Room for `count` values that never moves.
template <class T>
T* room_in(std::list<std::vector<T>>& blocks, Index count) {
  const auto size = static_cast<std::size_t>(count);
  if (blocks.empty() || blocks.back().size() + size > blocks.back().capacity()) {
    blocks.emplace_back().reserve(
        std::max(size, std::min<std::size_t>(1024 * blocks.size(), 65536)));
  }
  blocks.back().resize(blocks.back().size() + size);
  return blocks.back().data() + blocks.back().size() - size;
}

// 128 bits that stand for a list of variables.
using Digest = std::pair<std::uint64_t, std::uint64_t>;

Digest digest_of(const std::vector<Variable>& variables) {
  Digest digest;
  for (const auto [kind, neighbour] : variables) {
    const auto word = static_cast<std::uint64_t>(kind) << 16U | static_cast<unsigned>(neighbour);
    const std::uint64_t hash = splitmix(1, word);
    digest = {digest.first + hash, digest.second + hash * (hash >> 32U)};
  }
  return digest;
}

struct FirstWord {
  std::size_t operator()(const Digest& digest) const { return digest.first; }
};

}  // namespace

class WhiteningStage::Builder {
 public:
  Builder(WhiteningStage& stage, const Pairing& pairing, std::vector<Neighbour> window,
          Index neighbours)
      : stage_(stage), pairing_(pairing), window_(std::move(window)), neighbours_(neighbours) {}

  LocalVector pair_cells(Span fine);
  void find_rows();

 private:
  Index scan(Index cell, std::vector<Variable>& variables) const;
  void add_run(Index cell, Index length, std::vector<Variable>& variables);

  WhiteningStage& stage_;
  const Pairing& pairing_;
  std::vector<Neighbour> window_;
  Index neighbours_;
  Sides reach_ = reach_of(window_);
  BlockCovariances covariances_{pairing_, window_};
  RowBatch batch_{covariances_, stage_.components_};

  // For the coarse variables and then the targets: the kinds, and how many cells from each to the
  // end of its line have the same.
  std::vector<VariableKind> kinds_;
  std::vector<std::int32_t> repeats_;

  // The window's neighbours as they lie in memory, and the kinds of those that a row has.
  std::vector<std::int32_t> by_offset_;
  std::vector<VariableKind> chosen_ = std::vector<VariableKind>(window_.size(), no_kind);

  struct Shared {
    std::size_t first_run;
    Index targets;
  };
  std::unordered_map<Digest, std::size_t, FirstWord> known_;  // indices into shared_
  std::vector<Shared> shared_;
};

// Returns the descriptions of the own coarse variables.
LocalVector WhiteningStage::Builder::pair_cells(Span fine) {
  const WhiteningStage& s = stage_;
  const Index from = description_size(pairing_.model, pairing_.fine);
  const Index to = description_size(pairing_.model, pairing_.coarse);
  const std::vector<double> nothing(from);
  std::vector<double> coarse(to), target(to);
  LocalVector own(s.own_.size() * to, true);
  stage_.codes_.resize(s.cells_);
  kinds_.resize(2 * s.cells_);

  const double *last_even = nullptr, *last_odd = nullptr;
  const auto same = [&](const double* x, const double* y) { return std::equal(x, x + from, y); };
  PairCode code = 0;
  VariableKind coarse_kind = no_kind, target_kind = no_kind;
  const bool ends_even = s.fine_counts_[s.level_] % 2 == 1;
  s.for_each_line([&](Index first, Index first_even, Index step, Index count) {
    for (Index i = 0; i < count; ++i) {
      const Index cell = first + i;
      const bool lone =
          ends_even && cell / s.odd_step_ % s.counts_[s.level_] == s.counts_[s.level_] - 1;
      const double* even = fine.data + (first_even + i * step) * from;
      const double* odd = lone ? nothing.data() : even + s.odd_step_ * from;
      if (!last_even || !same(even, last_even) || !same(odd, last_odd)) {
        code = pairing_.pair(even, odd, coarse.data(), target.data());
        const bool has_target = code >= target_is_even;
        coarse_kind = code % target_is_even ? covariances_.kind_of(coarse.data()) : no_kind;
        target_kind = has_target ? covariances_.kind_of(target.data()) : no_kind;
        std::tie(last_even, last_odd) = std::pair(even, odd);
      }
      stage_.codes_[cell] = code;
      kinds_[cell] = coarse_kind;
      kinds_[s.cells_ + cell] = target_kind;
      if (cell < s.own_.first || cell >= s.own_.end) continue;
      std::copy(coarse.begin(), coarse.end(), own.data + (cell - s.own_.first) * to);
    }
  });

  const Index line = s.counts_[pairing_.model.levels - 1];
  repeats_.assign(2 * s.cells_, 1);
  for (Index first = 0; first < 2 * s.cells_; first += line) {
    for (Index i = first + line - 2; i >= first; --i) {
      if (kinds_[i] == kinds_[i + 1]) repeats_[i] = repeats_[i + 1] + 1;
    }
  }
  return own;
}

// Lists a target's nearest variables, and itself. Returns how many targets from this one on have
// the same list.
Index WhiteningStage::Builder::scan(Index cell, std::vector<Variable>& variables) const {
  const WhiteningStage& s = stage_;
  const Sides at{cell / (s.counts_[1] * s.counts_[2]), cell / s.counts_[2] % s.counts_[1],
                 cell % s.counts_[2]};
  const int along = pairing_.model.levels - 1;
  const auto self = static_cast<std::int32_t>(window_.size() - 1);
  Index length = std::min<Index>(repeats_[s.cells_ + cell], s.own_.end - cell);
  bool near_edge = false;
  for (int l = 0; l < most_levels; ++l) {
    near_edge = near_edge || at[l] < reach_[l] || at[l] + reach_[l] >= s.counts_[l];
  }
  variables.resize(neighbours_ + 1);
  Index count = 0;
  for (std::int32_t i = 0; i < self && count < neighbours_; ++i) {
    if (near_edge) {
      const Sides& k = window_[i].offset;
      const auto inside = [&](int l) { return at[l] + k[l] >= 0 && at[l] + k[l] < s.counts_[l]; };
      if (at[along] + k[along] < 0) length = std::min(length, -at[along] - k[along]);
      if (!inside(0) || !inside(1) || !inside(2)) continue;
    }
    const Index place = cell + s.offsets_[i * s.components_];
    length = std::min<Index>(length, repeats_[place]);
    variables[count] = {kinds_[place], i};
    count += kinds_[place] != no_kind ? 1 : 0;
  }
  variables[count] = {kinds_[s.cells_ + cell], self};
  variables.resize(count + 1);
  return length;
}

void WhiteningStage::Builder::add_run(Index cell, Index length, std::vector<Variable>& variables) {
  const Index P = stage_.components_, terms = static_cast<Index>(variables.size()) * P;
  const auto [place, is_new] = known_.try_emplace(digest_of(variables), shared_.size());
  Run run{};
  if (is_new) {
    // In this order a pair of variables comes up one way round, and its covariance is found once.
    for (const Variable variable : variables) chosen_[variable.neighbour] = variable.kind;
    auto next = variables.begin();
    for (const std::int32_t i : by_offset_) {
      *next = {std::exchange(chosen_[i], no_kind), i};
      next += next->kind != no_kind ? 1 : 0;
    }
    *next = {chosen_.back(), static_cast<std::int32_t>(by_offset_.size())};
    std::uint16_t* columns = room_in(stage_.columns_, terms);
    double* weights = room_in(stage_.weights_, terms * P);
    run = {0, 0, static_cast<std::int32_t>(terms), columns, weights};
    for (const Variable variable : variables) {
      for (Index q = 0; q < P; ++q)
        *columns++ = static_cast<std::uint16_t>(variable.neighbour * P + q);
    }
    batch_.add(variables, weights);
    shared_.push_back({stage_.runs_.size(), 0});
  } else {
    run = stage_.runs_[shared_[place->second].first_run];
  }
  shared_[place->second].targets += length;
  stage_.targets_ += length;
  std::vector<Run>& runs = stage_.runs_;
  if (!runs.empty() && runs.back().weights == run.weights &&
      runs.back().cell + runs.back().length == cell) {
    runs.back().length += static_cast<std::int32_t>(length);
    return;
  }
  runs.push_back({cell, static_cast<std::int32_t>(length), run.terms, run.columns, run.weights});
}

void WhiteningStage::Builder::find_rows() {
  WhiteningStage& s = stage_;
  for (const auto& [k, target] : window_) {
    const Index cell = (k[0] * s.counts_[1] + k[1]) * s.counts_[2] + k[2];
    for (Index q = 0; q < s.components_; ++q) {
      s.offsets_.push_back((2 * q + (target ? 1 : 0)) * s.cells_ + cell);
    }
  }
  by_offset_.resize(window_.size() - 1);
  std::iota(by_offset_.begin(), by_offset_.end(), 0);
  std::sort(by_offset_.begin(), by_offset_.end(), [&](std::int32_t i, std::int32_t j) {
    return s.offsets_[i * s.components_] < s.offsets_[j * s.components_];
  });
  std::vector<Variable> variables;
  std::vector<RowSummary> summaries;
  for (Index cell = s.own_.first; on_any(pairing_.model.A->box.comm(), cell < s.own_.end);) {
    while (cell < s.own_.end && !batch_.is_full()) {
      Index length = repeats_[s.cells_ + cell];
      if (kinds_[s.cells_ + cell] != no_kind) {
        length = scan(cell, variables);
        add_run(cell, length, variables);
      }
      cell += length;
    }
    batch_.solve(summaries);
  }
  s.runs_.shrink_to_fit();
  s.distinct_ = static_cast<Index>(shared_.size());
  for (std::size_t i = 0; i < shared_.size(); ++i) {
    const auto count = static_cast<double>(shared_[i].targets);
    s.summary_.log_variance += count * summaries[i].log_variance;
    s.summary_.sensitivity += count * summaries[i].sensitivity;
    s.summary_.definite = s.summary_.definite && summaries[i].definite;
  }
}

WhiteningStage::WhiteningStage(const Pairing& pairing, StageVariables& variables, Index neighbours)
    : components_(pairing.model.components), level_(pairing.level) {
  std::vector<Neighbour> window = window_of(pairing, search_factor * neighbours);
  const Index reach = reach_of(window)[0];

  // A pair of planes belongs to the owner of its even one.
  const Index step = level_ == 0 ? 2 : 1;
  const Range mine = variables.planes.rows();
  const Range own{(mine.first + step - 1) / step, (mine.end + step - 1) / step};
  const Range planes = own.size() == 0 ? own
                                       : overlap({own.first - reach, own.end + reach},
                                                 {0, pairing.coarse.counts[0]});
  const Range fine_planes =
      overlap({step * planes.first, step * planes.end}, {0, pairing.fine.counts[0]});
  ghosts_.emplace(variables.planes, fine_planes);

  const Index plane = pairing.coarse.plane();
  counts_ = {planes.size(), pairing.coarse.counts[1], pairing.coarse.counts[2]};
  fine_counts_ = {fine_planes.size(), pairing.fine.counts[1], pairing.fine.counts[2]};
  first_plane_ = planes.first;
  cells_ = planes.size() * plane;
  fine_cells_ = fine_planes.size() * pairing.fine.plane();
  own_ = {(own.first - planes.first) * plane, (own.end - planes.first) * plane};
  odd_step_ = level_ == 0 ? plane : level_ == 1 ? counts_[2] : 1;

  Builder builder(*this, pairing, std::move(window), neighbours);
  {
    const Index size = description_size(pairing.model, pairing.fine);
    const LocalVector fine(fine_cells_ * size, true);
    ghosts_->fetch(variables.descriptions.data, fine.data, pairing.fine.plane() * size);
    variables = {pairing.coarse, Layout(variables.planes.comm(), own.size()), {}};
    variables.descriptions = builder.pair_cells(fine);
  }
  builder.find_rows();
}

}  // namespace toepfun
