# One PostgreSQL server with no standby. If you have a database already, leave this file out.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tempering-database
spec:
  serviceName: tempering-database
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: tempering-database }
  template:
    metadata:
      # It has no `part-of` label, which would open it to Ray's workers, where users' code runs.
      labels: { app.kubernetes.io/name: tempering-database }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: postgres
          image: postgres:15
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          env:
            - { name: POSTGRES_USER, value: tempering }
            - name: POSTGRES_PASSWORD
              valueFrom: { secretKeyRef: { name: tempering, key: database-password } }
            # PostgreSQL must own its folder, which the top of a volume does not allow.
            - { name: PGDATA, value: /var/lib/postgresql/data/jobs }
          ports:
            - { name: postgresql, containerPort: 5432 }
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { memory: 1Gi }
          readinessProbe:
            exec: { command: [pg_isready, --host=127.0.0.1, --username=tempering] }
            periodSeconds: 2
            timeoutSeconds: 5
          volumeMounts:
            - { name: data, mountPath: /var/lib/postgresql/data }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: tempering-database
spec:
  selector: { app.kubernetes.io/name: tempering-database }
  ports:
    - { name: postgresql, port: 5432, targetPort: postgresql }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tempering-database
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: tempering-database }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: tempering-api }
      ports:
        - { port: 5432 }
