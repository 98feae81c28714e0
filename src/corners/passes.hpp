// Passes over this rank's part of a spectrum, with a family of polynomials on each panel. They
// leave out the panels that are kept whole.
#pragma once

#include "convolution/index_map.hpp"
#include "core/local_vector.hpp"
#include "corners/panel.hpp"

namespace toepfun {

class PanelPasses {
 public:
  // The index map must outlive this.
  PanelPasses(const IndexMap& indices, std::vector<FrequencyPanel> panels,
              std::vector<Polynomials> families);

  struct Moments {
    PanelCoefficients sums{};  // of q_d X
    double energy = 0;         // the sum of |X|^2
  };
  std::vector<Moments> moments(Span X) const;

  // X <- factor X + addend, both of which are polynomials.
  void combine(const std::vector<PanelCoefficients>& factors, bool real_factors,
               const std::vector<PanelCoefficients>& addends, Span X) const;

  // Collective. The least-squares fit on each panel, by Gram's polynomials. X becomes the residual.
  struct Projection {
    PanelCoefficients c{};
    double misfit = 0, last_terms = 0;  // root mean squares
  };
  std::vector<Projection> project(MPI_Comm comm, Span X) const;

  // The greatest |X - f| on each panel.
  std::vector<double> distances(const std::vector<PanelCoefficients>& f, Span X) const;

 private:
  template <bool Writes, class Visit>
  void walk(const IndexMap::Group& group, Span X, Visit visit) const;

  // A cell that lies within one panel has s = start + scale offset.
  struct PanelCell {
    Index panel = -1;
    double start = 0, scale = 0;
  };

  const IndexMap* indices_;
  std::vector<FrequencyPanel> panels_;
  std::vector<Polynomials> families_;
  std::vector<PanelCell> cells_;
};

}  // namespace toepfun
