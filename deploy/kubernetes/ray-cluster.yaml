apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: tempering
spec:
  rayVersion: "2.61.0"
  enableInTreeAutoscaling: true
  autoscalerOptions:
    version: v2
    idleTimeoutSeconds: 120
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
    env:
      - { name: RAY_AUTH_MODE, value: token }
      - name: RAY_AUTH_TOKEN
        valueFrom: { secretKeyRef: { name: tempering, key: ray-token } }
  headGroupSpec:
    rayStartParams:
      num-cpus: "0"
      include-dashboard: "false"
    template:
      metadata:
        labels: { app.kubernetes.io/part-of: tempering }
      spec:
        securityContext:
          runAsNonRoot: true
          runAsUser: 1000
          fsGroup: 1000
          seccompProfile: { type: RuntimeDefault }
        containers:
          - name: ray-head
            image: tempering
            securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
            env:
              - { name: RAY_AUTH_MODE, value: token }
              - name: RAY_AUTH_TOKEN
                valueFrom: { secretKeyRef: { name: tempering, key: ray-token } }
              # A silent node is given up after about 20 s, where Ray would wait a minute.
              - { name: RAY_health_check_period_ms, value: "1000" }
              - { name: RAY_health_check_timeout_ms, value: "3000" }
            ports:
              - { name: gcs-server, containerPort: 6379 }
            resources:
              requests: { cpu: 500m, memory: 2Gi }
              limits: { memory: 2Gi }
            # KubeRay's own probes ask Ray's dashboard, which the image does not have.
            readinessProbe: { tcpSocket: { port: 6379 } }
            livenessProbe: { tcpSocket: { port: 6379 }, initialDelaySeconds: 60 }
  workerGroupSpecs:
    - groupName: workers
      replicas: 1
      minReplicas: 1
      maxReplicas: 16
      rayStartParams:
        node-manager-port: "6380"
      template:
        metadata:
          labels: { app.kubernetes.io/part-of: tempering }
        spec:
          # Users' code may run here.
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 1000
            fsGroup: 1000
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: ray-worker
              image: tempering
              securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
              env:
                - { name: RAY_AUTH_MODE, value: token }
                - name: RAY_AUTH_TOKEN
                  valueFrom: { secretKeyRef: { name: tempering, key: ray-token } }
              resources:
                requests: { cpu: "4", memory: 4Gi }
                limits: { cpu: "4", memory: 4Gi }
              readinessProbe: { tcpSocket: { port: 6380 } }
              livenessProbe: { tcpSocket: { port: 6380 }, initialDelaySeconds: 60 }
