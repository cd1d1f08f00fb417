// The model of cases/age_fit.py, in the coordinates that bayeslobster samples. A cell is a sex and an age.
functions {
  real autoregression_lpdf(vector anomaly, real sd, real correlation) {
    int n = rows(anomaly);
    return normal_lpdf(anomaly[1] | 0, sd)
      + normal_lpdf(anomaly[2:] | correlation * anomaly[:(n - 1)], sd * sqrt(1 - square(correlation)));
  }
}
data {
  int Z; int T; int S; int A; int R; int P; int lead; int N_puerulus; int N_eggs;
  vector[S] duration;
  vector[T] years;
  vector[2 * A] large;
  int regime[T, S];
  real effort[Z, T, S];
  vector[2 * A] kill[Z, R];
  vector[2 * A] landed[Z, R];
  vector[2 * A] eggs[Z];
  vector[T - lead] log_catch[Z];
  real catch_variance;
  int egg_season[N_eggs];
  vector[N_eggs] log_eggs[Z];
  real egg_variance;
  int puerulus_season[N_puerulus];
  vector[N_puerulus] log_puerulus[Z];
  real puerulus_variance;
  vector[P] settlement_level[Z];
  vector[P] settlement_anomaly[Z];
  vector[P] settlement_variance[Z];
  vector[Z] mu[9];
  vector[Z] sigma[9];
  vector[3] error_mu;
  vector[3] error_sigma;
  vector[2] creep_prior;
  vector[2] correlation_prior;
  // A dense metric, which this version of rstan cannot be given in any other way
  int N;
  vector[N] centre;
  matrix[N, N] axes;
}
parameters {
  vector[N] whitened;
}
model {
  vector[N] x = centre + axes * whitened;
  vector[Z] logs[8];  // of M, recruits, their sd, vulnerability, catchability, exponent, settlement and its sd
  vector[3] log_error = segment(x, 8 * Z + 1, 3);  // of catch, puerulus and eggs
  vector[2] correlation = inv_logit(segment(x, 8 * Z + 4, 2));  // of recruitment and settlement
  vector[Z] egg_level = segment(x, 8 * Z + 6, Z);
  vector[Z] creep = segment(x, 9 * Z + 6, Z);
  vector[P] settlement_score[Z];
  vector[T] log_recruits[Z];
  vector[3] extra = exp(2 * log_error);
  for (k in 1:8) logs[k] = segment(x, (k - 1) * Z + 1, Z);
  for (z in 1:Z) {
    settlement_score[z] = segment(x, 10 * Z + 6 + (z - 1) * P, P);
    log_recruits[z] = segment(x, 10 * Z + 6 + Z * P + (z - 1) * T, T);
  }
  target += sum(log(correlation) + log1m(correlation));
  for (k in 1:8) logs[k] ~ normal(mu[k], sigma[k]);
  log_error ~ normal(error_mu, error_sigma);
  creep ~ normal(creep_prior[1], creep_prior[2]);
  correlation ~ beta(correlation_prior[1], correlation_prior[2]);
  for (z in 1:Z) {
    vector[P] trust = inv(1 + 4 * (settlement_variance[z] + extra[2]));
    vector[P] scale = sqrt(1 - trust) / 2;
    vector[P] log_settlement = settlement_level[z] + trust .* settlement_anomaly[z] + scale .* settlement_score[z];
    vector[P] relative = log_settlement - logs[7, z];
    vector[P] settlement = exp(relative);
    vector[T] expected = logs[2, z] + exp(logs[6, z]) * log((settlement[1:T] + settlement[2:(T + 1)]) / 2);
    vector[T] power = exp(logs[5, z] + years * log1p(creep[z]));
    vector[T] recruits = exp(log_recruits[z]) / 2;
    vector[2 * A] vulnerability = 1 + large * expm1(logs[4, z]);
    vector[S] natural = exp(logs[1, z]) * duration;
    vector[2 * A] own_kill[R];
    vector[2 * A] own_landed[R];
    vector[2 * A] numbers;
    vector[2 * A] first = rep_vector(sum(natural), 2 * A);
    vector[T] landings = rep_vector(0, T);
    vector[N_eggs] egg_gap;
    int next_survey = 1;
    for (r in 1:R) {
      own_kill[r] = vulnerability .* kill[z, r];
      own_landed[r] = vulnerability .* landed[z, r];
    }
    for (s in 1:S) first += power[1] * effort[z, 1, s] * own_kill[regime[1, s]];
    for (sex in 0:1) {
      numbers[sex * A + 1] = 0;
      numbers[(sex * A + 2):(sex * A + A)] = exp(logs[2, z] - cumulative_sum(segment(first, sex * A + 1, A - 1))) / 2;
      numbers[sex * A + A] /= -expm1(-first[sex * A + A]);
    }
    for (t in 1:T) {
      numbers[1] = recruits[t];
      numbers[A + 1] = recruits[t];
      if (next_survey <= N_eggs && egg_season[next_survey] == t) {
        egg_gap[next_survey] = log(dot_product(eggs[z], numbers));
        next_survey += 1;
      }
      for (s in 1:S) {
        if (effort[z, t, s] > 0) {
          real fishing = power[t] * effort[z, t, s];
          vector[2 * A] minus_total = -natural[s] - fishing * own_kill[regime[t, s]];
          vector[2 * A] survivors = numbers .* exp(minus_total);
          landings[t] += fishing * dot_product((survivors - numbers) ./ minus_total, own_landed[regime[t, s]]);
          numbers = survivors;
        } else {
          numbers *= exp(-natural[s]);
        }
      }
      for (sex in 0:1) {
        real oldest = numbers[sex * A + A];
        numbers[(sex * A + 2):(sex * A + A)] = to_vector(segment(numbers, sex * A + 1, A - 1));
        numbers[sex * A + A] += oldest;
      }
    }
    target += autoregression_lpdf(relative | exp(logs[8, z]), correlation[2]) + sum(log(scale));
    target += autoregression_lpdf(log_recruits[z] - expected | exp(logs[3, z]), correlation[1]);
    egg_level[z] ~ normal(mu[9, z] + mean(egg_gap), sigma[9, z]);
    log_catch[z] ~ normal(log(landings[(lead + 1):]), sqrt(catch_variance + extra[1]));
    log_puerulus[z] ~ normal(log_settlement[puerulus_season], sqrt(puerulus_variance + extra[2]));
    log_eggs[z] ~ normal(egg_level[z] + egg_gap - mean(egg_gap), sqrt(egg_variance + extra[3]));
  }
}
