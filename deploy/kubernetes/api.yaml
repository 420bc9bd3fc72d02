apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tempering-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 10Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tempering-api
spec:
  # A state folder takes one server at a time.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: tempering-api }
  template:
    metadata:
      labels: { app.kubernetes.io/name: tempering-api, app.kubernetes.io/part-of: tempering }
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set variables named TEMPERING_... for the services here.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: api
          image: tempering
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          command: [tempering, serve]
          args: [--host, 0.0.0.0, --state, /var/opt/tempering, --ray, "tempering-head-svc:6379"]
          env:
            - name: TEMPERING_TOKEN
              valueFrom: { secretKeyRef: { name: tempering, key: api-token } }
            - { name: RAY_AUTH_MODE, value: token }
            - name: RAY_AUTH_TOKEN
              valueFrom: { secretKeyRef: { name: tempering, key: ray-token } }
          ports:
            - { name: http, containerPort: 8000 }
          resources:
            requests: { cpu: "1", memory: 4Gi }
            limits: { memory: 4Gi }
          startupProbe:
            httpGet: { path: /livez, port: http }
            periodSeconds: 5
            failureThreshold: 60
          # Not /healthz: while Ray is away the server still takes jobs and answers for them.
          livenessProbe:
            httpGet: { path: /livez, port: http }
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 10
          volumeMounts:
            - { name: state, mountPath: /var/opt/tempering }
            - { name: shared-memory, mountPath: /dev/shm }
      volumes:
        - name: state
          persistentVolumeClaim: { claimName: tempering-state }
        - name: shared-memory
          emptyDir: { medium: Memory }
---
apiVersion: v1
kind: Service
metadata:
  name: tempering-api
spec:
  selector: { app.kubernetes.io/name: tempering-api }
  ports:
    - { name: http, port: 8000, targetPort: http }
