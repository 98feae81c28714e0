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
  // What a map for each level needs.
  struct Maps {
    struct Product {
      LocalVector pre, post;
      std::unique_ptr<FftConvolution> toeplitz;
    };
    std::vector<std::optional<LocalLines>> lines;  // by level
    std::vector<Product> products;                 // for a first level that is distributed
    bool real = false;
  };

  // Gets this rank's values from `first` on, some whole planes at a time and in order.
  using Visitor = std::function<void(Index first, Span values)>;

  BoxTransform(MPI_Comm comm, std::vector<Index> sides, int sharing);

  Maps prepare(const std::vector<LineMap>& maps) const;

  // How many frequencies this rank has. Their order depends on the sides and ranks alone.
  Index frequencies() const;

  // Transforms the array that `fill` gives, with `block` values in a cell. The result, which has as
  // many for a frequency, comes in pieces that last until the next call. Real values need real
  // maps.
  std::vector<Span> forward(Maps& maps, Index block, bool real, const Visitor& fill);

  // Transforms those pieces, as they now are, and hands the array to `drain`.
  void backward(Maps& maps, const Visitor& drain);

 private:
  void make_room(Index block, bool real);
  void along_first_level(Maps& maps);
  void along_later_levels(Maps& maps, Span planes) const;
  void each_chunk(const std::function<void(Index plane, Span chunk)>& work) const;
  void move_chunk(Index plane, Span chunk, bool to_outbox) const;
  Range columns(int rank) const;  // the cells of a plane whose lines it takes

  std::vector<Index> sides_;
  Index plane_cells_;
  Layout planes_;
  int sharing_;
  std::shared_ptr<DistributedFft> kernel_;  // only if the first level is distributed

  Index block_ = 0, capacity_ = -1;
  bool real_ = false;
  std::optional<Exchange> exchange_;
  Exchange::Pattern pattern_;
  LocalVector whole_, chunk_;  // the first takes the place of the exchange if there is a kernel
  std::vector<Span> pieces_;
};

}  // namespace toepfun
