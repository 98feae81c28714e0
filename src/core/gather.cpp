#include "core/gather.hpp"

namespace toepfun {
namespace {

MPI_Datatype unit_of(Span values) { return values.real ? MPI_DOUBLE : MPI_C_DOUBLE_COMPLEX; }

}  // namespace

Gather::Gather(const Layout& layout, const std::vector<Index>& wanted) {
  PetscSFNode* places = nullptr;
  check(PetscMalloc1(wanted.size(), &places));
  int owner = 0;
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    while (wanted[i] < layout.rows(owner).first) --owner;
    while (wanted[i] >= layout.rows(owner).end) ++owner;
    places[i].rank = owner;
    places[i].index = static_cast<PetscInt>(wanted[i] - layout.rows(owner).first);
  }
  check(PetscSFCreate(layout.comm(), star_.out()));
  check(PetscSFSetGraph(star_, static_cast<PetscInt>(layout.local_size()),
                        static_cast<PetscInt>(wanted.size()), nullptr, PETSC_OWN_POINTER, places,
                        PETSC_OWN_POINTER));
}

void Gather::fetch(Span rows, Span mine) const {
  check(PetscSFBcastBegin(star_, unit_of(rows), rows.data, mine.data, MPI_REPLACE));
  check(PetscSFBcastEnd(star_, unit_of(rows), rows.data, mine.data, MPI_REPLACE));
}

void Gather::send_back(Span mine, Span rows) const {
  check(PetscSFReduceBegin(star_, unit_of(rows), mine.data, rows.data, MPI_REPLACE));
  check(PetscSFReduceEnd(star_, unit_of(rows), mine.data, rows.data, MPI_REPLACE));
}

}  // namespace toepfun
