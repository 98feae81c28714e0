// The product on two or three levels, with one exchange each way for each sign of the level that is
// transformed first. For real vectors the second sign gives the conjugate of the first.
#include <list>

#include "convolution/exchange.hpp"
#include "convolution/multilevel/kernels.hpp"
#include "convolution/multilevel/slab_stage.hpp"
#include "convolution/multilevel/spectrum.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

using Direction = WrappedTransform::Direction;

// The outboxes, which hold nothing between products. So a matrix, its transpose and its
// preconditioner share them.
struct SharedOutboxes {
  Layout box;
  Shape shape;
  int sharing;
  Index capacity = 0;
  std::unique_ptr<Exchange> exchange = nullptr;
};

// Collective.
std::shared_ptr<SharedOutboxes> outboxes_for(const Layout& box, const Shape& shape, int sharing,
                                             Index capacity) {
  static std::list<std::weak_ptr<SharedOutboxes>> known;
  known.remove_if([](const auto& entry) { return entry.expired(); });
  std::shared_ptr<SharedOutboxes> work;
  for (const auto& entry : known) {
    const auto other = entry.lock();
    if (other->box.comm() == box.comm() && other->shape == shape && other->sharing == sharing) {
      work = other;
    }
  }
  if (on_any(box.comm(), !work)) {
    work = std::make_shared<SharedOutboxes>(SharedOutboxes{box, shape, sharing});
    known.push_back(work);
  }
  if (on_any(box.comm(), !work->exchange || work->capacity < capacity)) {
    work->capacity = std::max(work->capacity, capacity);
    work->exchange.reset();
    work->exchange = std::make_unique<Exchange>(box, work->capacity, sharing);
  }
  return work;
}

class FusedKernel : public Kernel {
 public:
  FusedKernel(const Coefficients& a, int sharing);

  std::string description() const override;
  Index own_size() const override { return box_.local_size(); }
  void apply(Span x, Span y, const Update& update) override;
  void visit_spectrum(const std::function<void(Span blocks)>& visit) override {
    spectrum_->visit_blocks(visit);
  }

 private:
  std::vector<Index> segment_starts(const Shape& shape) const;
  void convolve_units(bool negative);

  Layout box_;
  FusedPlan plan_;
  Shape wrapped_;  // with the length m of each level that is transformed
  SlabStage slabs_;
  UnitStage units_;
  std::shared_ptr<SharedOutboxes> work_;
  Exchange::Pattern pattern_;
  std::optional<FusedSpectrum> spectrum_;
};

FusedKernel::FusedKernel(const Coefficients& a, int sharing)
    : box_(slab_layout(a.layout.comm(), a.shape)),
      plan_(a.shape, a.lags, box_.ranks()),
      wrapped_(a.shape),
      slabs_(plan_, a.shape, box_.rank(), box_.ranks()),
      units_(plan_, a.shape, box_.rank(), box_.ranks()),
      work_(outboxes_for(box_, a.shape, sharing, segment_starts(a.shape).back())),
      pattern_(work_->exchange->make_pattern(segment_starts(a.shape))) {
  wrapped_.sides[0] = plan_.second.length();
  wrapped_.sides[plan_.along] = plan_.first.length();
  if (plan_.third) wrapped_.sides[plan_.across] = plan_.third->length();

  Exchange& exchange = *work_->exchange;
  const SlabStage slabs(plan_, a.lags, box_.rank(), box_.ranks());
  const UnitStage units(plan_, a.lags, box_.rank(), box_.ranks());
  const Exchange::Pattern pattern = exchange.make_pattern(segment_starts(a.lags));
  spectrum_.emplace(a, plan_, units, [&](Span values, const UnitStage::Visit& visit) {
    for (Index batch = 0; batch < slabs.batches(); ++batch) {
      slabs.transform(batch, values, false, exchange.outbox());
    }
    const auto segments = exchange.segments(pattern, false);
    exchange.forward(pattern, segments);
    units.run(Direction::forward, segments, visit);
    exchange.synchronise();
  });
}

std::string FusedKernel::description() const {
  return "wrapped to " + to_text(wrapped_.sides) + work_->exchange->description();
}

// In complex values.
std::vector<Index> FusedKernel::segment_starts(const Shape& shape) const {
  const Index unit = OutboxLayout(plan_, shape, box_.rank(), box_.ranks()).unit_stride / 2;
  std::vector<Index> starts{0};
  for (int peer = 0; peer < box_.ranks(); ++peer) {
    starts.push_back(even_share(plan_.units(), peer, box_.ranks()).end * unit);
  }
  return starts;
}

void FusedKernel::convolve_units(bool negative) {
  Exchange& exchange = *work_->exchange;
  const auto segments = exchange.segments(pattern_, false);
  exchange.forward(pattern_, segments);
  const unsigned along = negative ? 1U << plan_.along : 0;
  units_.run(Direction::round_trip, segments,
             [&](Index bundle, unsigned rest, Lines z, Range places) {
               spectrum_->multiply(bundle, along | rest, z, places);
             });
  exchange.backward(pattern_, segments);
}

void FusedKernel::apply(Span x, Span y, const Update& update) {
  double* outbox = work_->exchange->outbox();
  const Index third = plan_.third ? 2 * plan_.third->length() : 1;
  const auto order =
      static_cast<double>(x.width() * plan_.first.length() * 2 * plan_.second.length() * third);
  Update scaled = update;
  scaled.alpha /= order;

  for (Index batch = 0; batch < slabs_.batches(); ++batch)
    slabs_.transform(batch, x, false, outbox);
  convolve_units(false);
  for (Index batch = 0; batch < slabs_.batches(); ++batch) {
    slabs_.restore(batch, outbox, false, scaled, x, y);
    // The second sign starts on each batch while the first one has it in cache.
    if (!x.real) slabs_.transform(batch, x, true, outbox);
  }
  if (!x.real) {
    convolve_units(true);
    for (Index batch = 0; batch < slabs_.batches(); ++batch) {
      slabs_.restore(batch, outbox, true, {scaled.alpha, 0, 1}, x, y);
    }
  }

  const auto passes = [](const WrappedTransform& level) { return std::log2(level.length()); };
  const double flops = 10 * (passes(plan_.first) + 2 * passes(plan_.second) +
                             (plan_.third ? 4 * passes(*plan_.third) : 0));
  check(PetscLogFlops(flops * static_cast<double>(x.width() * wrapped_.n()) / box_.ranks()));
}

}  // namespace

std::unique_ptr<Kernel> make_fused_kernel(const Coefficients& a, int sharing) {
  return std::make_unique<FusedKernel>(a, sharing);
}

}  // namespace toepfun
