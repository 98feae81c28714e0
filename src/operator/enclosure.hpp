// A convex polygon that holds a matrix's field of values, and so its spectrum.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "core/local_vector.hpp"

namespace toepfun {

// It is kept as its extent in evenly spaced directions. Every rank holds the same one.
class Enclosure {
 public:
  static constexpr int directions = 64;

  // Encloses a set, given its support function, max Re(conj(direction) z). `real` says that the set
  // is a real interval.
  Enclosure(const std::function<double(Complex)>& support, bool real);

  // Collective. Encloses all ranks' `values` and the conjugates of their `mirrored`.
  Enclosure(MPI_Comm comm, Span values, Span mirrored);

  // Starts empty. Each rank adds points with take_in(), and their conjugates too if `mirrored`.
  // Then all ranks call join().
  explicit Enclosure(bool real) : real_(real) { extent_.fill(-infinity); }
  void take_in(Span points, bool mirrored = false);
  void join(MPI_Comm comm);

  // Encloses a smooth closed curve, given by fine samples whose number is a power of two.
  Enclosure(const std::vector<Complex>& samples, bool real);

  void intersect(const Enclosure& other);

  bool real() const { return real_; }
  Complex lower() const { return {-extent_[directions / 2], -extent_[3 * directions / 4]}; }
  Complex upper() const { return {extent_[0], extent_[directions / 4]}; }
  Complex centre() const { return 0.5 * lower() + 0.5 * upper(); }
  std::vector<Complex> vertices() const;

  // The greatest |z|. The matrix's norm is at most twice that.
  double radius() const;

  // The greatest Re(rate z).
  double growth(Complex rate) const;

  // Set for a diffusion, whose spectrum lies far nearer to the real axis than the polygon shows.
  bool is_too_tall = false;

 private:
  std::array<double, directions> extent_{};
  bool real_;
};

}  // namespace toepfun
