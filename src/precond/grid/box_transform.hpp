// A LineMap along each level of an array in slabs.
//
// The later levels are done on a few planes at a time, while those are in cache. For the first, one
// exchange gives each rank some whole lines. If there are too few such lines to share, each is
// instead a distributed Toeplitz product.
#pragma once

#include <memory>

#include "convolution/exchange.hpp"
#include "convolution/fft_convolution.hpp"
#include "core/shape.hpp"
#include "precond/grid/local_lines.hpp"

namespace toepfun {

// Whatever is not const is collective.
class BoxTransform {
 public:
  // The precomputed data for one LineMap on each level.
  struct Maps {
    struct Product {
      LocalVector pre, post;
      std::unique_ptr<FftConvolution> toeplitz;
    };
    std::vector<std::optional<LocalLines>> lines;  // by level
    std::vector<Product> products;                 // for a first level that is distributed
    bool real = false;
  };

  // Is called in order on chunks of whole planes. `first` is the chunk's offset on this rank.
  using Visitor = std::function<void(Index first, Span values)>;

  BoxTransform(MPI_Comm comm, std::vector<Index> sides, int sharing);

  Maps prepare(const std::vector<LineMap>& maps) const;

  // How many frequencies this rank has. Their order depends on the sides and ranks alone.
  Index frequencies() const;

  // Transforms the array that `fill` provides, with `block` values for each cell. The result has
  // `block` values for each frequency, in pieces that are valid until the next call. Real values
  // need real maps.
  std::vector<Span> forward(Maps& maps, Index block, bool real, const Visitor& fill);

  // Transforms the pieces from forward(), which the caller may have changed, and passes the result
  // to `drain`.
  void backward(Maps& maps, const Visitor& drain);

  // Call this before the pieces are written again after backward(), since other ranks may share
  // them.
  void wait_for_pieces() {
    if (exchange_) exchange_->synchronise();
  }

  // forward() for complex values, with the frequencies passed to `drain` as an array in slabs.
  void transform(Maps& maps, Index block, const Visitor& fill, const Visitor& drain);

 private:
  void make_room(Index block, bool real);
  void along_first_level(Maps& maps);
  void along_later_levels(Maps& maps, Span planes) const;
  void each_chunk(const std::function<void(Index plane, Span chunk)>& work) const;
  void move_chunk(Index plane, Span chunk, bool to_outbox) const;
  Range columns(int rank) const;  // the cells of a plane whose lines go to that rank

  std::vector<Index> sides_;
  Index plane_cells_;
  Layout planes_;
  int sharing_;
  std::shared_ptr<DistributedFft> kernel_;  // only if the first level is distributed

  Index block_ = 0, capacity_ = -1;
  bool real_ = false;
  std::optional<Exchange> exchange_;
  Exchange::Pattern pattern_;
  LocalVector whole_, chunk_;  // whole_ replaces the exchange if the first level is distributed
  std::vector<Span> pieces_;
};

}  // namespace toepfun
