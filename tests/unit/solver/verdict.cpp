// The decisions after a round, from plain figures: there is no matrix here, and no call of MPI.
#include "solver/verdict.hpp"

#include <gtest/gtest.h>

namespace toepfun::test {
namespace {

using End = RoundResult::End;
using Next = Verdict::Next;

const Route iteration_route{"", KSPGMRES, PCCIRCULANT}, pivoting_route{"", KSPPREONLY, PCDIRECT};
const Routes three_routes{iteration_route, iteration_route, pivoting_route};

// A plain system with |b| = 1 and a tolerance of 1e-7, after 10 of 100 iterations.
RoundFacts round_ending(End end, double residual, double floor = 1e-16) {
  RoundFacts facts;
  facts.state.b_norm = 1;
  facts.state.accuracy = {1e-7, 1e-7};
  facts.state.limit = 100;
  facts.state.best = facts.state.latest = {residual, floor, floor, 1};
  facts.state.step = 1e-9;
  facts.iterations = facts.state.route_iterations = 10;
  facts.end = end;
  facts.plain = true;
  return facts;
}

std::optional<Ending> ending_of(const RoundFacts& facts, const Routes& routes = three_routes) {
  const Verdict verdict = verdict_on(facts, routes);
  return verdict.next == Next::end ? std::optional(verdict.ending) : std::nullopt;
}

std::optional<int> next_route(const RoundFacts& facts, const Routes& routes = three_routes) {
  const Verdict verdict = verdict_on(facts, routes);
  return verdict.next == Next::route ? std::optional<int>(verdict.route) : std::nullopt;
}

TEST(Verdict, OnlyTheCheckedResidualWithItsErrorCountsAsSolved) {
  for (const End end : {End::converged, End::at_floor, End::stalled, End::too_slow, End::broke_down,
                        End::out_of_iterations, End::stopped}) {
    EXPECT_EQ(ending_of(round_ending(end, 9e-8)), Ending::solved);
    EXPECT_NE(ending_of(round_ending(end, 2e-7)), Ending::solved);
    EXPECT_NE(ending_of(round_ending(end, 9e-8, 9e-8)), Ending::solved);
  }
}

TEST(Verdict, ARouteKeepsItsTurnWhileItGainsAndHasIterationsLeft) {
  RoundFacts facts = round_ending(End::converged, 1e-4);
  EXPECT_EQ(next_route(facts), 1);
  facts.gained = true;
  EXPECT_EQ(verdict_on(facts, three_routes).next, Next::round);
  Routes limited = three_routes;
  limited[0].most_iterations = 10;
  EXPECT_EQ(next_route(facts, limited), 1);
  facts.iterations = 100;
  EXPECT_EQ(ending_of(facts), Ending::out_of_iterations);
  facts.end = End::stopped;
  EXPECT_EQ(ending_of(facts), Ending::stopped);
}

TEST(Verdict, TheFloorEndsASolveUnlessPivotingCanTellMore) {
  EXPECT_EQ(ending_of(round_ending(End::at_floor, 1e-5, 1e-5)), Ending::rounding);
  RoundFacts huge = round_ending(End::at_floor, 0.1, 0.1);
  EXPECT_EQ(next_route(huge), 2);
  EXPECT_EQ(ending_of(huge, {iteration_route}), Ending::singular);
  huge.never_singular = true;
  EXPECT_EQ(ending_of(huge), Ending::rounding);
}

TEST(Verdict, AfterPivotingOnlyANearMissAsksForTheCondition) {
  const auto pivoted = [](double residual, double floor) {
    RoundFacts facts = round_ending(End::converged, residual, floor);
    facts.route = 2;
    facts.pivots = facts.preonly = true;
    return facts;
  };
  EXPECT_EQ(ending_of(pivoted(0.5, 1e-16)), Ending::singular);
  RoundFacts near_miss = pivoted(1e-5, 1e-5);
  EXPECT_EQ(verdict_on(near_miss, three_routes).next, Next::condition);
  near_miss.condition = 1e11;
  EXPECT_EQ(ending_of(near_miss), Ending::rounding);
  near_miss.condition = 1e16;
  EXPECT_EQ(ending_of(near_miss), Ending::singular);
}

TEST(Verdict, OnlyACheapFactorisationPolishesAnXThatMeetsTheTolerance) {
  RoundFacts facts = round_ending(End::stalled, 1e-8);
  facts.state.polishes = true;
  EXPECT_EQ(verdict_on(facts, three_routes).next, Next::round);
  facts.polished = true;
  Routes routes = three_routes;
  routes[2].cost = 10;
  EXPECT_EQ(next_route(facts, routes), 2);
  routes[2].cost = 1000000;
  EXPECT_EQ(ending_of(facts, routes), Ending::solved);
}

TEST(Verdict, ANamedMethodIsOnlyReplacedAfterABreakdown) {
  Routes routes{iteration_route, iteration_route};
  routes[1].after_breakdown = true;
  EXPECT_EQ(next_route(round_ending(End::broke_down, 0.5), routes), 1);
  EXPECT_EQ(ending_of(round_ending(End::stalled, 0.5), routes), Ending::stalled);
}

TEST(Verdict, AFailedProductOrAnOverflowEndsTheSolveOnAnyRoute) {
  RoundFacts facts = round_ending(End::broke_down, 1);
  facts.plain = false;
  facts.product_failed = true;
  EXPECT_EQ(ending_of(facts), Ending::product_failed);
  facts.reciprocal = overflow();
  EXPECT_EQ(ending_of(facts), Ending::solution_overflows);
  facts.reciprocal = failure(TOEPFUN_DIVERGED_STALLED, "a shifted solve stalled");
  EXPECT_EQ(next_route(facts), 1);
  EXPECT_EQ(verdict_on(facts, three_routes).why, "a shifted solve stalled");
  EXPECT_EQ(ending_of(facts, {iteration_route}), Ending::reciprocal_failed);
}

TEST(Verdict, AMethodThatConvergesOnlyByItsOwnResidualHasMetRounding) {
  RoundFacts facts = round_ending(End::converged, 1e-5);
  EXPECT_EQ(ending_of(facts, {iteration_route}), Ending::rounding);
  EXPECT_TRUE(verdict_on(facts, {iteration_route}).at_floor);
  facts.paper_rule = true;
  EXPECT_EQ(ending_of(facts, {iteration_route}), Ending::stalled);
}

TEST(Verdict, AtTheFloorOnlyShrinkingStepsOnPreciseResidualsAreAGain) {
  SolveState state = round_ending(End::at_floor, 1e-5, 1e-5).state;
  state.latest.residual = 2e-5;
  const Comparison sharper = compare_iterates(state, 1e-11, true, false);
  EXPECT_TRUE(sharper.gained && sharper.replaces);
  EXPECT_FALSE(compare_iterates(state, 1e-9, true, false).replaces);
  EXPECT_FALSE(compare_iterates(state, 1e-11, false, false).replaces);
  const Comparison kept = compare_iterates(state, 1e-9, false, true);
  EXPECT_TRUE(kept.replaces && !kept.gained);
}

}  // namespace
}  // namespace toepfun::test
