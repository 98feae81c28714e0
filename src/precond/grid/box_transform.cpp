#include "precond/grid/box_transform.hpp"

#include <algorithm>

#include "convolution/kernels.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// `batch` lines fill the widest vector registers, and a chunk of planes with `cached_values` values
// stays in cache.
constexpr Index batch = 16, cached_values = 16384;

// Longer lines are not gathered on one rank unless every rank gets a batch.
constexpr Index longest_gathered = 4096;

}  // namespace

BoxTransform::BoxTransform(MPI_Comm comm, std::vector<Index> sides, int sharing)
    : sides_(std::move(sides)),
      plane_cells_(Shape{sides_}.plane()),
      planes_(comm, even_share(sides_[0], rank_of(comm), size_of(comm)).size()),
      sharing_(sharing) {
  if (sides_[0] > longest_gathered && plane_cells_ < batch * planes_.ranks()) {
    kernel_ = make_blocked_fft(planes_, sharing);
  }
}

BoxTransform::Maps BoxTransform::prepare(const std::vector<LineMap>& maps) const {
  Maps result;
  result.real = maps[0].kind != LineMap::Kind::fourier;
  result.lines.resize(maps.size());
  for (std::size_t l = kernel_ ? 1 : 0; l < maps.size(); ++l) result.lines[l].emplace(maps[l]);
  if (!kernel_) return result;
  const Range mine = planes_.rows();
  const auto table = [&](const auto& entry) {
    LocalVector values(mine.size(), false);
    for (Index i = 0; i < values.size; ++i) values.set(i, entry(mine.first + i));
    return values;
  };
  for (const Wave& wave : maps[0].waves) {
    const LocalVector column = table([&](Index l) { return wave.diagonal(l); });
    const LocalVector row = table([&](Index l) { return wave.diagonal(-l); });
    result.products.push_back(
        {table([&](Index j) { return wave.pre(j); }), table([&](Index m) { return wave.post(m); }),
         std::make_unique<FftConvolution>(kernel_, Diagonals{planes_, column, row, false})});
  }
  return result;
}

Range BoxTransform::columns(int rank) const {
  return even_share(plane_cells_, rank, planes_.ranks());
}

Index BoxTransform::frequencies() const {
  return kernel_ ? planes_.local_size() * plane_cells_ : sides_[0] * columns(planes_.rank()).size();
}

void BoxTransform::make_room(Index block, bool real) {
  if (block == block_ && real == real_) return;
  block_ = block;
  real_ = real;
  const Index plane = plane_cells_ * block, mine = planes_.local_size();
  const Index least = sides_.size() == 2 ? batch : 1;
  chunk_ = LocalVector(plane * std::min(mine, std::max(least, cached_values / plane)), real);
  if (kernel_) {
    whole_ = LocalVector(mine * plane, real);
    pieces_ = {whole_};
    return;
  }
  if (const Index doubles = block * chunk_.width(); doubles > capacity_) {
    capacity_ = doubles;
    exchange_.emplace(planes_, (mine * plane_cells_ * doubles + 1) / 2, sharing_);
  }
  std::vector<Index> starts{0};
  for (int peer = 0; peer < planes_.ranks(); ++peer) {
    starts.push_back(starts.back() + mine * columns(peer).size() * block);
  }
  pattern_ = exchange_->make_pattern(std::move(starts));
  pieces_ = exchange_->segments(pattern_, real);
}

void BoxTransform::each_chunk(const std::function<void(Index, Span)>& work) const {
  const Index plane = plane_cells_ * block_, all = planes_.local_size() * plane;
  for (Index first = 0; first < all; first += chunk_.size) {
    work(first / plane, chunk_.part(0, std::min(chunk_.size, all - first)));
  }
}

void BoxTransform::move_chunk(Index plane, Span chunk, bool to_outbox) const {
  const auto move = [&](Span here, Span there) {
    to_outbox ? copy(here, there) : copy(there, here);
  };
  const Index size = plane_cells_ * block_;
  if (kernel_) return move(chunk, whole_.part(plane * size, chunk.size));
  const Span outbox{exchange_->outbox(), pattern_.outgoing.back(), real_};
  for (int peer = 0; peer < planes_.ranks(); ++peer) {
    const Index first = columns(peer).first * block_, count = columns(peer).size() * block_;
    for (Index i = 0; i < chunk.size / size; ++i) {
      move(chunk.part(i * size + first, count),
           outbox.part(pattern_.outgoing[peer] + (plane + i) * count, count));
    }
  }
}

void BoxTransform::along_later_levels(Maps& maps, Span planes) const {
  Index inner = block_ * planes.width();
  for (std::size_t l = sides_.size() - 1; l > 0; inner *= sides_[l--]) {
    std::vector<double*> rows(sides_[l]);
    for (Index j = 0; j < sides_[l]; ++j) rows[j] = planes.data + j * inner;
    const Index stride = inner * sides_[l];
    maps.lines[l]->apply(rows, inner, planes.size * planes.width() / stride, stride);
  }
}

void BoxTransform::along_first_level(Maps& maps) {
  if (!kernel_) {
    const Index inner = columns(planes_.rank()).size() * block_ * chunk_.width();
    std::vector<double*> rows;
    for (int peer = 0; peer < planes_.ranks(); ++peer) {
      for (Index j = 0; j < planes_.rows(peer).size(); ++j) {
        rows.push_back(pieces_[peer].data + j * inner);
      }
    }
    return maps.lines[0]->apply(rows, inner, 1, 0);
  }
  // A real map is applied to the real and imaginary parts of a complex line separately.
  const Span all = maps.real ? Span{whole_.data, whole_.size * whole_.width(), true} : whole_;
  const Index size = planes_.local_size();
  const Index lines = plane_cells_ * block_ * whole_.width() / all.width();
  const LocalVector x(size, false), y(size, false), sum(size, all.real);
  for (Index line = 0; line < lines; ++line) {
    set_zero(sum);
    for (const auto& [pre, post, toeplitz] : maps.products) {
      for (Index j = 0; j < size; ++j) x.set(j, pre[j] * all[j * lines + line]);
      toeplitz->multiply(x, y);
      for (Index m = 0; m < size; ++m) sum.set(m, sum[m] + post[m] * y[m]);
    }
    for (Index m = 0; m < size; ++m) all.set(m * lines + line, sum[m]);
  }
}

std::vector<Span> BoxTransform::forward(Maps& maps, Index block, bool real, const Visitor& fill) {
  make_room(block, real);
  wait_for_pieces();
  each_chunk([&](Index plane, Span chunk) {
    fill(plane * plane_cells_ * block, chunk);
    along_later_levels(maps, chunk);
    move_chunk(plane, chunk, true);
  });
  if (exchange_) exchange_->forward(pattern_, pieces_);
  along_first_level(maps);
  return pieces_;
}

void BoxTransform::transform(Maps& maps, Index block, const Visitor& fill, const Visitor& drain) {
  forward(maps, block, false, fill);
  if (exchange_) exchange_->backward(pattern_, pieces_);
  each_chunk([&](Index plane, Span chunk) {
    move_chunk(plane, chunk, false);
    drain(plane * plane_cells_ * block_, chunk);
  });
}

void BoxTransform::backward(Maps& maps, const Visitor& drain) {
  along_first_level(maps);
  if (exchange_) exchange_->backward(pattern_, pieces_);
  each_chunk([&](Index plane, Span chunk) {
    move_chunk(plane, chunk, false);
    along_later_levels(maps, chunk);
    drain(plane * plane_cells_ * block_, chunk);
  });
}

}  // namespace toepfun
