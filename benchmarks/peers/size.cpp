// The log density of cases/size_gradient.py.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(lengths); DATA_VECTOR(mass); DATA_VECTOR(entry); DATA_VECTOR(initial);
  DATA_VECTOR(effort); DATA_VECTOR(log_catch); DATA_VECTOR(counts);
  DATA_INTEGER(bands); DATA_INTEGER(sampled_month);
  PARAMETER_VECTOR(x);
  int classes = lengths.size(), cells = 2 * classes;

  Type natural = exp(x(0)) / 12, catchability = exp(x(1)), spread = exp(x(4));
  vector<Type> selected(cells), growth(cells * bands), share(bands);
  for (int i = 0; i < cells; i++) {
    int sex = i / classes;
    Type length = lengths(i % classes), mean = exp(x(5 + sex) - exp(x(7 + sex)) * length);
    selected(i) = invlogit((length - x(2)) / exp(x(3)));
    for (int b = 0; b < bands; b++) share(b) = exp(-(b - mean) * (b - mean) / (2 * spread * spread));
    growth.segment(i * bands, bands) = share / share.sum();
  }
  vector<Type> landed = selected * mass, numbers = initial * exp(x(9)), grown(cells);

  Type total = -(x.tail(x.size() - 10) * x.tail(x.size() - 10)).sum() / 2;
  for (int t = 0; t < effort.size(); t++) {
    numbers += entry * exp(x(10 + t / 12));
    if (t % 12 == sampled_month) {
      vector<Type> seen = numbers * selected, own = counts.segment(t / 12 * cells, cells);
      total += (own * log(seen)).sum() - own.sum() * log(seen.sum());
    }
    Type fishing = catchability * effort(t), tally = 0;
    grown.setZero();
    for (int i = 0; i < cells; i++) {
      Type mortality = natural + fishing * selected(i), survivors = numbers(i) * exp(-mortality);
      tally += (numbers(i) - survivors) / mortality * landed(i);
      int last = (i / classes + 1) * classes - 1;
      for (int b = 0; b < bands; b++) grown(std::min(i + b, last)) += survivors * growth(i * bands + b);
    }
    Type score = (log_catch(t) - log(fishing * tally)) / 0.1;
    total -= score * score / 2;
    numbers = grown;
  }
  return total;
}
