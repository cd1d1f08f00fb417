// The likelihood of cases/ibm_gradient.py. `kernels/tags.py` defines the arrays, which arrive flat and in C order.
// TMBad records nothing for a state that is known to be zero.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(each_lobster); DATA_INTEGER(areas); DATA_INTEGER(fleets); DATA_INTEGER(kinds); DATA_INTEGER(bands);
  DATA_IVECTOR(steps); DATA_IVECTOR(links); DATA_IVECTOR(leads); DATA_IVECTOR(kind_of); DATA_IVECTOR(grows);
  DATA_VECTOR(lengths);
  DATA_IVECTOR(groups); DATA_VECTOR(late); DATA_VECTOR(retained); DATA_VECTOR(lost);
  DATA_IVECTOR(recaptures); DATA_VECTOR(measures);
  PARAMETER_VECTOR(survive); PARAMETER_VECTOR(report); PARAMETER_VECTOR(growth); PARAMETER_VECTOR(movement);
  PARAMETER_VECTOR(rate); PARAMETER(error);
  typedef vector<Type> State;
  int classes = lengths.size(), within = 2 * classes, cells = areas * within, times = steps.size() / 3;
  int last = survive.size() / (times * areas * kinds) - 1;  // the variant for a tag's first step

  auto kind = [&](int v, int t, int i) { return ((v * times + t) * areas + i / within) * kinds + kind_of(i % within); };
  auto by_fleet = [&](int v, int t, int f, int i) {
    return report((((v * times + t) * fleets + f) * areas + i / within) * kinds + kind_of(i % within));
  };
  State seen(survive.size());
  seen.setZero();
  for (int n = 0; n < report.size(); n++) seen(n / (fleets * areas * kinds) * areas * kinds + n % (areas * kinds)) += report(n);

  // Forwards these carry a tag's chances, and backwards the chance that it is reported.
  auto move = [&](const State &from, int t, bool forwards, int place) -> State {
    if (steps(3 * t + 2) == steps(3 * t + 1)) return from;
    State to(cells);
    to.setZero();
    for (int k = steps(3 * t + 1); k < steps(3 * t + 2); k++) {
      if (place >= 0 && !leads(links(2 * k + 1) * areas + place)) continue;
      int source = links(2 * k + !forwards) * within, target = links(2 * k + forwards) * within;
      for (int j = 0; j < within; j++) to(target + j) += movement(k * classes + j % classes) * from(source + j);
    }
    return to;
  };
  auto grow = [&](const State &from, int t, bool forwards) -> State {
    State to(cells);
    to.setZero();
    for (int b = 0, n = steps(3 * t) * bands * cells; b < bands; b++)
      for (int i = 0; i < cells; i++, n++)
        if (grows(n)) to(i + b * forwards) += growth(n) * from(i + b * !forwards);
    return to;
  };
  // From release to the fishing of step `end`, adding the chance of a report on the way to `reported`.
  auto follow = [&](int start, int cell, Type joins_late, int end, int place, Type *reported) -> State {
    State state(cells);
    state.setZero();
    state(cell) = 1 - joins_late;
    for (int t = start; t < times; t++) {
      int v = t == start ? last : 0;
      state = grow(move(state, t, true, place), t, true);
      if (t == end) break;
      for (int i = 0; i < cells; i++) {
        if (reported) *reported += state(i) * seen(kind(v, t, i));
        state(i) *= survive(kind(v, t, i));
      }
      state = move(state, t, true, place);
      if (t == start) state(cell) += joins_late;
    }
    return state;
  };

  std::vector<State> ever((last + 1) * (times + 1), State(State::Zero(cells)));
  for (int t = times - 1; t >= 0 && !each_lobster; t--) {
    State after = move(ever[t + 1], t, false, -1), here(cells);
    for (int v = 0; v <= last; v++) {
      for (int i = 0; i < cells; i++) here(i) = seen(kind(v, t, i)) + survive(kind(v, t, i)) * after(i);
      ever[v * (times + 1) + t] = move(grow(here, t, false), t, false, -1);
    }
  }

  Type total = 0;
  for (int g = 0; g < lost.size(); g++) {
    int t = groups(2 * g), cell = groups(2 * g + 1);
    Type chance = (1 - late(g)) * ever[last * (times + 1) + t](cell) + late(g) * ever[t + 1](cell);
    if (each_lobster) follow(t, cell, late(g), -1, -1, &chance);
    total += lost(g) * log(1 - retained(g) * chance);
  }
  for (int r = 0; r < recaptures.size() / 5; r++) {
    int start = recaptures(5 * r), end = recaptures(5 * r + 2), place = recaptures(5 * r + 3);
    State state = follow(start, recaptures(5 * r + 1), measures(3 * r), end, place, nullptr);
    Type chance = 0, overgrown = measures(3 * r + 1), length = measures(3 * r + 2);
    for (int i = 0; i < cells; i++) {
      if ((place >= 0 && i / within != place) || asDouble(state(i)) == 0) continue;
      Type caught = state(i) * by_fleet(start == end ? last : 0, end, recaptures(5 * r + 4), i);
      if (asDouble(length) >= 0) {
        Type z = (length - lengths(i % classes) + rate(i) * overgrown) / error, spread = 3 + z * z;
        caught *= 6 * sqrt(3.0) / M_PI / (spread * spread * error);
      }
      chance += caught;
    }
    total += log(chance);
  }
  return total;
}
