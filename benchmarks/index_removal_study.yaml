# The study that docs/performance.md times: 200 converged fits to surveys simulated on the Tasmanian design.
study: simulation
spec: ../model_specs/tasmania_index_removal.yaml
set: {sampling.chains: 2}
replicates: 200
