# Deployments for a process work pool, written by hand. `uq serve DIR --pool uq` makes the same from
# a folder, with each study's own schedule and form. From the root of the checkout:
#
#   prefect work-pool create uq --type process --base-job-template deploy/work-pool.json
#   prefect deploy --all --prefect-file deploy/prefect.yaml
#   prefect worker start --pool uq
name: uq-pipeline

build:
  - prefect.deployments.steps.run_shell_script:
      id: here
      script: pwd
      stream_output: false

deployments:
  - name: flood
    entrypoint: uq.flows.served.run
    work_pool: {name: uq}
    schedules:
      - {cron: "0 6 * * *", timezone: Europe/Paris}
    pull:
      - uq.flows.served.study:
          path: "{{ here.stdout }}/configs/flood.yaml"
          store: "{{ here.stdout }}/.uq"

  - name: dike-heights
    entrypoint: uq.flows.served.run
    work_pool: {name: uq}
    pull:
      - uq.flows.served.study:
          path: "{{ here.stdout }}/configs/dike-heights.yaml"
          store: "{{ here.stdout }}/.uq"
