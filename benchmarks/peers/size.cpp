// Minus the log density of cases/size_model.py. `form` says how growth is written.
#include <TMB.hpp>

enum { SCALAR, ATOMIC, DENSE, SPARSE };

// Growth as one operation with its own derivative. Its input is the cells' numbers, their shares
// by band, and the count of classes.
TMB_ATOMIC_VECTOR_FUNCTION(
  banded,
  2 * CppAD::Integer(tx[tx.size() - 1]),
  int cells = ty.size(); int classes = cells / 2; int bands = tx.size() / cells - 1;
  for (int i = 0; i < cells; i++) ty[i] = 0;
  for (int i = 0; i < cells; i++) {
    int last = (i / classes + 1) * classes - 1;
    for (int b = 0; b < bands; b++) ty[std::min(i + b, last)] += tx[i] * tx[cells + i * bands + b];
  },
  int cells = ty.size(); int classes = cells / 2; int bands = tx.size() / cells - 1;
  for (int i = 0; i < cells; i++) {
    int last = (i / classes + 1) * classes - 1;
    Type slope = 0;
    for (int b = 0; b < bands; b++) {
      slope += py[std::min(i + b, last)] * tx[cells + i * bands + b];
      px[cells + i * bands + b] = py[std::min(i + b, last)] * tx[i];
    }
    px[i] = slope;
  }
  px[tx.size() - 1] = 0;
)

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(lengths); DATA_VECTOR(mass); DATA_VECTOR(entry); DATA_VECTOR(initial);
  DATA_VECTOR(effort); DATA_VECTOR(log_catch); DATA_VECTOR(counts);
  DATA_VECTOR(prior_mean); DATA_VECTOR(prior_sd); DATA_VECTOR(usual_sds);
  DATA_INTEGER(areas); DATA_INTEGER(steps); DATA_INTEGER(bands); DATA_INTEGER(form);
  PARAMETER_VECTOR(own); PARAMETER_VECTOR(log_recruits); PARAMETER_VECTOR(log_sds);
  int classes = lengths.size(), cells = 2 * classes;
  int times = effort.size() / areas, years = times / steps;
  vector<Type> sds = exp(log_sds);
  Type total = (log_sds - log(usual_sds)).square().sum() / 2;

  for (int a = 0; a < areas; a++) {
    vector<Type> x = own.segment(10 * a, 10), recruits = log_recruits.segment(a * years, years);
    total += ((x - prior_mean) / prior_sd).square().sum() / 2;
    total += ((recruits - x(9)) / sds(0)).square().sum() / 2 + years * log_sds(0);

    Type natural = exp(x(0)) / steps, catchability = exp(x(1)), spread = exp(x(4));
    vector<Type> selected(cells), growth(cells * bands), share(bands);
    std::vector<matrix<Type>> dense(2, matrix<Type>::Zero(classes, classes));
    std::vector<Eigen::Triplet<Type>> entries;
    CppAD::vector<Type> packed(cells * (bands + 1) + 1);
    packed[packed.size() - 1] = classes;
    for (int i = 0; i < cells; i++) {
      int sex = i / classes, from = i % classes;
      Type mean = exp(x(5 + sex) - exp(x(7 + sex)) * lengths(from));
      selected(i) = invlogit((lengths(from) - x(2)) / exp(x(3)));
      for (int b = 0; b < bands; b++) share(b) = exp(-(b - mean) * (b - mean) / (2 * spread * spread));
      growth.segment(i * bands, bands) = share / share.sum();
      for (int b = 0; b < bands; b++) {
        int to = std::min(from + b, classes - 1);
        packed[cells + i * bands + b] = growth(i * bands + b);
        if (form == DENSE) dense[sex](to, from) += growth(i * bands + b);
        if (form == SPARSE) entries.emplace_back(sex * classes + to, i, growth(i * bands + b));
      }
    }
    Eigen::SparseMatrix<Type> sparse(cells, cells);
    sparse.setFromTriplets(entries.begin(), entries.end());
    vector<Type> landed = selected * mass, numbers = initial * exp(x(9)), survivors(cells);

    for (int t = 0; t < times; t++) {
      numbers += entry * exp(recruits(t / steps));
      if (t % steps == 1) {
        vector<Type> seen = numbers * selected, sample = counts.segment((a * years + t / steps) * cells, cells);
        total -= (sample * log(seen)).sum() - sample.sum() * log(seen.sum());
      }
      Type fishing = catchability * effort(a * times + t), tally = 0;
      for (int i = 0; i < cells; i++) {
        Type mortality = natural + fishing * selected(i);
        survivors(i) = numbers(i) * exp(-mortality);
        tally += (numbers(i) - survivors(i)) / mortality * landed(i);
      }
      Type score = (log_catch(a * times + t) - log(fishing * tally)) / sds(1);
      total += score * score / 2 + log_sds(1);

      if (form == SCALAR) {
        numbers.setZero();
        for (int i = 0; i < cells; i++) {
          int last = (i / classes + 1) * classes - 1;
          for (int b = 0; b < bands; b++) numbers(std::min(i + b, last)) += survivors(i) * growth(i * bands + b);
        }
      } else if (form == ATOMIC) {
        for (int i = 0; i < cells; i++) packed[i] = survivors(i);
        CppAD::vector<Type> grown = banded(packed);
        for (int i = 0; i < cells; i++) numbers(i) = grown[i];
      } else if (form == DENSE) {
        for (int sex = 0; sex < 2; sex++) {
          matrix<Type> column = survivors.segment(sex * classes, classes).matrix();
          numbers.segment(sex * classes, classes) = atomic::matmul(dense[sex], column).array();
        }
      } else {
        numbers = sparse * survivors;
      }
    }
  }
  return total;
}
